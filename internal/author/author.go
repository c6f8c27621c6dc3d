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

	"github.com/ringway-p2p/ringway/internal/vouch"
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
	*history
}

// history is shared by the authors of one peer.
type history struct {
	// latest is the date of the newest record.
	latest atomic.Int64
	rivals rivals
}

// New returns an author that has made no record.
func New(cfg Config) *Author { return &Author{cfg, new(history)} }

// Lasting returns the same author, with another lifetime for its records.
func (a *Author) Lasting(lifetime time.Duration) *Author {
	other := *a
	other.cfg.Lifetime = lifetime
	return &other
}

// Vouch makes a provider record for a peer that cannot sign its own.
func (a *Author) Vouch(client peer.AddrInfo, keys ...[]byte) (*pb.Record, error) {
	addrs, err := encodeAddrs(client.Addrs)
	if err != nil {
		return nil, err
	}
	record := a.dated(a.Date(), pb.Record_PROVIDER, addrs, keys)
	return record, vouch.Sign(record, a.cfg.Protocol, a.cfg.Key, client.ID)
}

// Provider makes one provider record for up to [protocol.MaxKeysPerRecord] keys.
func (a *Author) Provider(keys ...[]byte) (*pb.Record, error) {
	return a.signProvider(a.draft(pb.Record_PROVIDER, nil, keys...))
}

// Address makes the record by which others find this peer.
func (a *Author) Address(addrs []ma.Multiaddr) (*pb.Record, error) {
	return a.signAddrs(a.draft(pb.Record_ADDRESS, nil, []byte(a.cfg.ID)), addrs)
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

// Redate makes a record again for some keys, with a date that [Author.Date] has given. A provider
// record gets the peer's present addresses.
func (a *Author) Redate(old *pb.Record, keys [][]byte, date int64) (*pb.Record, error) {
	switch record := a.dated(date, old.GetKind(), old.GetValue(), keys); old.GetKind() {
	case pb.Record_PROVIDER:
		return a.signProvider(record)
	case pb.Record_VALUE:
		return record, nil
	default:
		return a.sign(record)
	}
}

// Date returns a date between those of the records made so far and of those to come.
func (a *Author) Date() int64 { return a.next(a.cfg.Now()) }

func (a *Author) next(now time.Time) int64 {
	for {
		previous, date := a.latest.Load(), now.UnixNano()
		if previous < now.Add(maxLead).UnixNano() {
			date = max(date, previous+1)
		}
		if a.latest.CompareAndSwap(previous, date) {
			return date
		}
	}
}

func (a *Author) draft(kind pb.Record_Kind, value []byte, keys ...[]byte) *pb.Record {
	now := a.cfg.Now()
	return a.dated(a.rivals.note(kind, keys, a.next(now), now.Add(maxLead).UnixNano()), kind, value, keys)
}

func (a *Author) dated(date int64, kind pb.Record_Kind, value []byte, keys [][]byte) *pb.Record {
	return &pb.Record{Kind: kind, Keys: keys, Value: value, Created: date, Lifetime: uint32(a.cfg.Lifetime / time.Second)}
}

func (a *Author) sign(record *pb.Record) (*pb.Record, error) {
	return record, protocol.Sign(record, a.cfg.Protocol, a.cfg.Key)
}

func (a *Author) signProvider(record *pb.Record) (*pb.Record, error) {
	record.Proximity = a.cfg.Proximity()
	return a.signAddrs(record, a.cfg.Addrs())
}

// signAddrs gives a record a list of addresses for its value.
func (a *Author) signAddrs(record *pb.Record, addrs []ma.Multiaddr) (_ *pb.Record, err error) {
	if record.Value, err = encodeAddrs(addrs); err != nil {
		return nil, err
	}
	return a.sign(record)
}

func encodeAddrs(addrs []ma.Multiaddr) ([]byte, error) {
	return proto.Marshal(&pb.Addresses{Addrs: protocol.EncodeAddrs(addrs)})
}
