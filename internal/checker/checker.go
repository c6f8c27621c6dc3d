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
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/vouch"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// These are a missing validator to a holder, which then knows that it cannot vouch for such a key.
var (
	errNoValues    = fmt.Errorf("%w: this peer takes no values: give WithoutValues to every peer or to none", record.ErrInvalidRecordType)
	errNoProviders = fmt.Errorf("%w: this peer takes no providers: give WithoutProviders to every peer or to none", record.ErrInvalidRecordType)
)

// Config is what a checker is made of.
type Config struct {
	Protocol libp2pprotocol.ID
	// Validators are added to those of "pk" and "ipns", which they may replace.
	Validators record.NamespacedValidator
	Keys       peerstore.KeyBook
	// Bridges may sign provider records for others.
	Bridges               []peer.ID
	NoValues, NoProviders bool
}

// A Checker is safe for concurrent use if its validators are.
type Checker struct {
	cfg        Config
	validators record.NamespacedValidator
}

// New returns a checker.
func New(cfg Config) Checker {
	validators := record.NamespacedValidator{"pk": record.PublicKeyValidator{}, "ipns": ipns.Validator{KeyBook: cfg.Keys}}
	maps.Copy(validators, cfg.Validators)
	return Checker{cfg, validators}
}

// Takes reports whether the network has a kind of record at all.
func (c Checker) Takes(kind pb.Record_Kind) bool {
	return (kind != pb.Record_VALUE || !c.cfg.NoValues) && (kind != pb.Record_PROVIDER || !c.cfg.NoProviders)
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
	switch err := c.verifySignature(r); {
	case err != nil:
		return err
	case r.GetKind() == pb.Record_PROVIDER && c.cfg.NoProviders:
		return errNoProviders
	case r.GetKind() != pb.Record_VALUE:
		return nil
	case c.cfg.NoValues:
		return errNoValues
	}
	key := string(r.GetKeys()[0])
	if err := c.CheckKey(key); err != nil {
		return err
	}
	return c.validators.Validate(key, r.GetValue())
}

func (c Checker) verifySignature(r *pb.Record) error {
	switch bridge, vouched := vouch.Bridge(r); {
	case !vouched:
		return protocol.Verify(r, c.cfg.Protocol)
	case slices.Contains(c.cfg.Bridges, bridge):
		return vouch.Verify(r, c.cfg.Protocol, bridge)
	default:
		return fmt.Errorf("the record's key is not its author's: if %s is a bridge, name it in WithTrustedBridges on every peer", bridge)
	}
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
