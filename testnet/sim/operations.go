package sim

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Trip is the way that a request took.
type Trip struct {
	// Path runs from the first hop to the peer that answered. It is empty if
	// the asker could answer itself.
	Path []int
	Took time.Duration
}

// Lookup routes a request from a peer to the first holder of a key, and back.
func (net *Network) Lookup(from int, key string) (Trip, error) {
	_, trip, err := net.request(from, overlay.Hash(key), wire.LocateRequest(false))
	return trip, err
}

// A Query is a lookup of any position, such as a name or the hash of a key.
type Query struct {
	From   int
	Target overlay.Position
}

// LookupAll makes many lookups at one moment, and returns their trips in order.
func (net *Network) LookupAll(queries []Query) ([]Trip, error) {
	requests := make([]request, len(queries))
	for i, q := range queries {
		requests[i] = request{Query: q, body: wire.LocateRequest(false)}
	}
	err := net.requestAll(requests)
	trips := make([]Trip, len(requests))
	for i, r := range requests {
		trips[i] = r.trip
	}
	return trips, err
}

// PutValue stores a value on a majority of a key's holders for 48 hours. Of two
// values, the later in byte order is the better.
func (net *Network) PutValue(from int, key string, value []byte) (Trip, error) {
	return net.write(from, pb.Record_VALUE, key, value, false)
}

func (net *Network) write(from int, kind pb.Record_Kind, key string, value []byte, withdrawn bool) (Trip, error) {
	if err := net.awaitTime(from); err != nil {
		return Trip{}, err
	}
	record := net.record(from, kind, key, value)
	record.Withdrawn = withdrawn
	_, trip, err := net.request(from, overlay.Hash(key), wire.WriteRequest(record))
	return trip, err
}

// awaitTime returns once a peer can date a record, which is at once as a rule.
func (net *Network) awaitTime(author int) error {
	h, err := net.asker(author)
	if err != nil {
		return err
	}
	var known atomic.Bool
	h.node.AwaitTime(func() { known.Store(true) })
	net.runUntil(forward.RequestTimeout, &known)
	return nil
}

// record dates each of an author's records later than the one before, as a router
// does, unless that one is so far ahead that no holder would take it.
func (net *Network) record(author int, kind pb.Record_Kind, key string, value []byte) *pb.Record {
	h := net.hosts[author]
	now := h.node.Time().UnixNano()
	if h.dated++; h.dated < now || h.dated > now+int64(protocol.MaxClockSkew) {
		h.dated = now
	}
	record := &pb.Record{
		Kind:     kind,
		Keys:     [][]byte{[]byte(key)},
		Value:    value,
		Created:  h.dated,
		Lifetime: uint32(store.DefaultLifetime / time.Second),
	}
	if kind != pb.Record_VALUE {
		record.Author = []byte(h.id)
	}
	return record
}

// GetValue returns the best value that a majority of a key's holders have, or
// [routing.ErrNotFound].
func (net *Network) GetValue(from int, key string) ([]byte, Trip, error) {
	result, trip, err := net.request(from, overlay.Hash(key), wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte(key), Confirm: true}))
	if err != nil {
		return nil, trip, err
	}
	if records := result.GetPage().GetRecords(); len(records) > 0 {
		return records[0].GetValue(), trip, nil
	}
	return nil, trip, routing.ErrNotFound
}

// Provide announces that a peer has a key's content.
func (net *Network) Provide(from int, key string) (Trip, error) {
	return net.write(from, pb.Record_PROVIDER, key, nil, false)
}

// Unprovide withdraws what [Network.Provide] has announced.
func (net *Network) Unprovide(from int, key string) (Trip, error) {
	return net.write(from, pb.Record_PROVIDER, key, nil, true)
}

// FindProvider returns the first provider that a lookup finds, or [routing.ErrNotFound].
func (net *Network) FindProvider(from int, key string) (int, Trip, error) {
	read := &pb.Read{Kind: pb.Record_PROVIDER, Key: []byte(key), Limit: 1, Ranked: true}
	if node := net.hosts[from].node; node != nil {
		read.Near = []byte(node.Proximity())
	}
	result, trip, err := net.request(from, overlay.Hash(key), wire.ReadRequest(read))
	if records := result.GetPage().GetRecords(); len(records) > 0 {
		return net.Number(peer.ID(records[0].GetAuthor())), trip, nil
	}
	return -1, trip, cmp.Or(err, routing.ErrNotFound)
}

// Advertise stores a peer's address record, as a router does when it starts.
func (net *Network) Advertise(i int) (Trip, error) {
	return net.write(i, pb.Record_ADDRESS, string(net.hosts[i].id), nil, false)
}

// FindPeer looks up the address record of a peer that has advertised, or returns [routing.ErrNotFound].
func (net *Network) FindPeer(from, sought int) (Trip, error) {
	id := net.hosts[sought].id
	result, trip, err := net.request(from, overlay.Hash(id), wire.ReadRequest(&pb.Read{Kind: pb.Record_ADDRESS, Key: []byte(id), Confirm: true}))
	if err == nil && len(result.GetPage().GetRecords()) == 0 {
		err = routing.ErrNotFound
	}
	return trip, err
}

// Publish stores names for 48 hours, many at a time.
func (net *Network) Publish(from int, names ...string) error {
	const width = 256
	for batch := range slices.Chunk(names, width) {
		if err := net.awaitTime(from); err != nil {
			return err
		}
		requests := make([]request, len(batch))
		for i, name := range batch {
			if name == "" || len(name) > protocol.MaxKeySize {
				return fmt.Errorf("sim: the name %.40q is %d bytes long: use 1 to %d", name, len(name), protocol.MaxKeySize)
			}
			requests[i] = request{Query: Query{from, overlay.Position(name)}, body: wire.WriteRequest(net.record(from, pb.Record_NAME, name, nil))}
		}
		if err := net.requestAll(requests); err != nil {
			return err
		}
	}
	return nil
}

// Range yields the published names from first up to, but without, end, which may
// be empty for no end. The loop's body may run or change the network.
func (net *Network) Range(from int, first, end string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for cursor := quorum.NewCursor(first, end); !cursor.Done(); {
			target, request := cursor.Request()
			result, _, err := net.request(from, target, request)
			var entries []*store.Entry
			if err == nil {
				entries, err = cursor.Advance(result)
			}
			if err != nil {
				yield("", err)
				return
			}
			for _, e := range entries {
				if !yield(string(e.Position), nil) {
					return
				}
			}
			if cursor.Done() && cursor.Err() != nil {
				yield("", cursor.Err())
			}
		}
	}
}

// asker returns a peer's host, if that can be asked to do anything.
func (net *Network) asker(i int) (*host, error) {
	switch h := net.hosts[i]; {
	case h.node == nil:
		return nil, fmt.Errorf("sim: peer %d has gone: ask one of Live", i)
	case h.suspension != nil:
		return nil, fmt.Errorf("sim: peer %d is suspended: call Resume first", i)
	default:
		return h, nil
	}
}

type request struct {
	Query
	body   *pb.Request
	result *pb.Result
	trip   Trip
	err    error
}

func (net *Network) request(from int, target overlay.Position, body *pb.Request) (*pb.Result, Trip, error) {
	one := []request{{Query: Query{from, target}, body: body}}
	err := net.requestAll(one)
	return one[0].result, one[0].trip, err
}

// requestAll fills in the outcomes, and returns the first error.
func (net *Network) requestAll(requests []request) (err error) {
	var (
		pending  atomic.Int64
		finished atomic.Bool
	)
	pending.Store(int64(len(requests)))
	finished.Store(len(requests) == 0)
	began := net.now
	for _, r := range requests {
		if _, err := net.asker(r.From); err != nil {
			return err
		}
	}
	for i := range requests {
		r, h := &requests[i], net.hosts[requests[i].From]
		h.node.Request(r.Target, r.body, func(reply *pb.Reply, err error) {
			r.result, r.trip.Took, r.err = reply.GetResult(), h.shard.now-began, err
			for _, p := range h.node.Codec().DecodePeers(reply.GetPath()) {
				r.trip.Path = append(r.trip.Path, net.byID[p.ID].index)
			}
			if pending.Add(-1) == 0 {
				finished.Store(true)
			}
		})
	}
	net.runUntil(2*forward.RequestTimeout, &finished)
	for _, r := range requests {
		err = cmp.Or(err, r.err)
	}
	return err
}
