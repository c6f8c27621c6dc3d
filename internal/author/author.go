// Package author makes, dates and signs a peer's own records.
package author

import (
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Config is what an author is made of.
type Config struct {
	ID       peer.ID
	Key      crypto.PrivKey
	Protocol libp2pprotocol.ID
	Lifetime time.Duration
	// Addrs and Proximity say where the peer is now, for its provider records.
	Addrs     func() []ma.Multiaddr
	Proximity func() []byte
	// Now is the time that records are dated by.
	Now func() time.Time
}

// maxLead is how far ahead of the time a record may be dated to keep its order. It
// leaves room for the holders' clocks to differ.
const maxLead = protocol.MaxClockSkew - time.Minute

// An Author dates each record later than any before it, however coarse the clock is,
// except those that a fast clock has dated too late for any holder to keep. Records keep the slices that they are made from. It is safe for concurrent use.
type Author struct {
	cfg Config
	// latest is the date of the newest record.
	latest atomic.Int64
	rivals rivals
}

// New returns an author that has made no record.
func New(cfg Config) *Author { return &Author{cfg: cfg} }

// Provider makes one provider record for up to [protocol.MaxKeysPerRecord] keys.
func (a *Author) Provider(keys ...[]byte) (*pb.Record, error) {
	return a.signAddrs(pb.Record_PROVIDER, a.cfg.Addrs(), a.cfg.Proximity(), keys...)
}

// Address makes the record by which others find this peer.
func (a *Author) Address(addrs []ma.Multiaddr) (*pb.Record, error) {
	return a.signAddrs(pb.Record_ADDRESS, addrs, nil, []byte(a.cfg.ID))
}

// Name makes an entry under a name.
func (a *Author) Name(name, value []byte) (*pb.Record, error) {
	return a.sign(a.draft(pb.Record_NAME, value, name))
}

// Message makes a message for the owner of a key.
func (a *Author) Message(key, payload []byte) (*pb.Record, error) {
	return a.sign(a.draft(pb.Record_MESSAGE, payload, key))
}

// Value makes a value's record. It has no signature: its validator vouches for it.
func (a *Author) Value(key, value []byte) *pb.Record { return a.draft(pb.Record_VALUE, value, key) }

// Tombstone makes a withdrawal, which outlives any record that it can hide.
func (a *Author) Tombstone(kind pb.Record_Kind, key []byte) (*pb.Record, error) {
	tombstone := a.draft(kind, nil, key)
	tombstone.Withdrawn, tombstone.Lifetime = true, uint32(protocol.MaxLifetime/time.Second)
	return a.sign(tombstone)
}

// Redate makes a record again, for some of its keys. A provider record gets the
// peer's present addresses.
func (a *Author) Redate(old *pb.Record, keys [][]byte) (*pb.Record, error) {
	switch old.GetKind() {
	case pb.Record_PROVIDER:
		return a.Provider(keys...)
	case pb.Record_VALUE:
		return a.draft(pb.Record_VALUE, old.GetValue(), keys...), nil
	}
	return a.sign(a.draft(old.GetKind(), old.GetValue(), keys...))
}

func (a *Author) draft(kind pb.Record_Kind, value []byte, keys ...[]byte) *pb.Record {
	for {
		previous, now := a.latest.Load(), a.cfg.Now()
		created, limit := now.UnixNano(), now.Add(maxLead).UnixNano()
		if previous < limit {
			created = max(created, previous+1)
		}
		if a.latest.CompareAndSwap(previous, created) {
			created = a.rivals.note(kind, keys, created, limit)
			return &pb.Record{Kind: kind, Keys: keys, Value: value, Created: created, Lifetime: uint32(a.cfg.Lifetime / time.Second)}
		}
	}
}

func (a *Author) sign(record *pb.Record) (*pb.Record, error) {
	return record, protocol.Sign(record, a.cfg.Protocol, a.cfg.Key)
}

// signAddrs makes a record whose value is a list of addresses.
func (a *Author) signAddrs(kind pb.Record_Kind, addrs []ma.Multiaddr, proximity []byte, keys ...[]byte) (*pb.Record, error) {
	value, err := proto.Marshal(&pb.Addresses{Addrs: protocol.EncodeAddrs(addrs)})
	if err != nil {
		return nil, err
	}
	record := a.draft(kind, value, keys...)
	record.Proximity = proximity
	return a.sign(record)
}
