package routing

import (
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// An author makes this peer's records.
type author struct {
	key      crypto.PrivKey
	protocol libp2pprotocol.ID
	lifetime time.Duration
	// latest is the date of the newest record.
	latest atomic.Int64
	rivals rivals
}

// draft returns an unsigned record that is newer than any before it, however
// coarse the clock is.
func (a *author) draft(kind pb.Record_Kind, value []byte, keys ...[]byte) *pb.Record {
	defer a.rivals.note(kind, keys)
	for {
		previous := a.latest.Load()
		if created := max(time.Now().UnixNano(), previous+1); a.latest.CompareAndSwap(previous, created) {
			return &pb.Record{Kind: kind, Keys: keys, Value: value, Created: created, Lifetime: uint32(a.lifetime / time.Second)}
		}
	}
}

func (a *author) sign(record *pb.Record) (*pb.Record, error) {
	return record, protocol.Sign(record, a.protocol, a.key)
}

// signAddrs makes a record whose value is a list of addresses.
func (a *author) signAddrs(kind pb.Record_Kind, addrs []ma.Multiaddr, proximity []byte, keys ...[]byte) (*pb.Record, error) {
	value, err := proto.Marshal(&pb.Addresses{Addrs: protocol.EncodeAddrs(addrs)})
	if err != nil {
		return nil, err
	}
	record := a.draft(kind, value, keys...)
	record.Proximity = proximity
	return a.sign(record)
}

// withdraw makes a tombstone, which outlives any record that it can hide.
func (a *author) withdraw(kind pb.Record_Kind, key []byte) (*pb.Record, error) {
	tombstone := a.draft(kind, nil, key)
	tombstone.Withdrawn, tombstone.Lifetime = true, uint32(protocol.MaxLifetime/time.Second)
	return a.sign(tombstone)
}
