package routing

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ipfs/boxo/ipns"
	record "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peerstore"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A checker judges records, which all travel through strangers.
type checker struct {
	protocol   libp2pprotocol.ID
	validators record.NamespacedValidator
}

func newChecker(id libp2pprotocol.ID, own record.NamespacedValidator, keys peerstore.KeyBook) checker {
	validators := record.NamespacedValidator{"pk": record.PublicKeyValidator{}, "ipns": ipns.Validator{KeyBook: keys}}
	maps.Copy(validators, own)
	return checker{id, validators}
}

// checkKey says whether a key can have a value at all.
func (c checker) checkKey(key string) error {
	if c.validators.ValidatorByKey(key) != nil {
		return nil
	}
	if namespace, _, err := record.SplitKey(key); err == nil {
		return fmt.Errorf("%w: namespace %.64q has no validator: add one on every peer with routing.WithValidator",
			record.ErrInvalidRecordType, namespace)
	}
	return fmt.Errorf("%w: key %.64q has no namespace: write it as /namespace/name, and add a validator with routing.WithValidator",
		record.ErrInvalidRecordType, key)
}

func (c checker) verify(r *pb.Record) error {
	if err := protocol.Verify(r, c.protocol); err != nil || r.GetKind() != pb.Record_VALUE {
		return err
	}
	key := string(r.GetKeys()[0])
	if err := c.checkKey(key); err != nil {
		return err
	}
	return c.validators.Validate(key, r.GetValue())
}

// answers reports whether a record is a live one of the kind and key that were
// asked for. It does not verify the record.
func answers(r *pb.Record, kind pb.Record_Kind, key []byte) bool {
	i := slices.IndexFunc(r.GetKeys(), func(k []byte) bool { return bytes.Equal(k, key) })
	return i >= 0 && r.GetKind() == kind && !r.GetWithdrawn() && !store.NewEntry(r, i).Expired(time.Now())
}

// rank is a [store.Ranking]. Select picks the first of equals, so only a value
// that wins from either place is the better.
func (c checker) rank(key string, a, b []byte) int {
	if bytes.Equal(a, b) {
		return 0
	}
	winsFromBehind := func(challenger, first []byte) bool {
		i, err := c.validators.Select(key, [][]byte{first, challenger})
		return err == nil && i == 1
	}
	switch aWins, bWins := winsFromBehind(a, b), winsFromBehind(b, a); {
	case aWins == bWins:
		return 0
	case bWins:
		return -1
	case c.validators.Validate(key, a) != nil:
		// Stores put the incumbent first, and it may have lapsed since it came.
		return -1
	default:
		return 1
	}
}
