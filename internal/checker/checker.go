// Package checker judges records, which all travel through strangers.
package checker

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

// A Checker is safe for concurrent use if its validators are.
type Checker struct {
	protocol   libp2pprotocol.ID
	validators record.NamespacedValidator
}

// New adds the application's validators to those of "pk" and "ipns", which they may replace.
func New(id libp2pprotocol.ID, own record.NamespacedValidator, keys peerstore.KeyBook) Checker {
	validators := record.NamespacedValidator{"pk": record.PublicKeyValidator{}, "ipns": ipns.Validator{KeyBook: keys}}
	maps.Copy(validators, own)
	return Checker{id, validators}
}

// CheckKey says whether a key can have a value at all.
func (c Checker) CheckKey(key string) error {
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

// Verify checks a record's shape, and its signature or its value.
func (c Checker) Verify(r *pb.Record) error {
	if err := protocol.Verify(r, c.protocol); err != nil || r.GetKind() != pb.Record_VALUE {
		return err
	}
	key := string(r.GetKeys()[0])
	if err := c.CheckKey(key); err != nil {
		return err
	}
	return c.validators.Validate(key, r.GetValue())
}

// Answers reports whether a record is a live one of the kind and key that were
// asked for. It does not verify the record.
func Answers(r *pb.Record, kind pb.Record_Kind, key []byte, now time.Time) bool {
	i := slices.IndexFunc(r.GetKeys(), func(k []byte) bool { return bytes.Equal(k, key) })
	return i >= 0 && r.GetKind() == kind && !r.GetWithdrawn() && !store.NewEntry(r, i).Expired(now)
}

// Rank is a [store.Ranking]. Select picks the first of equals, so only a value
// that wins from either place is the better.
func (c Checker) Rank(key string, a, b []byte) int {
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
