package sim

import (
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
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
	_, trip, err := net.request(from, key, core.LocateRequest(false))
	return trip, err
}

// Put stores a value on a majority of a key's holders for 48 hours. Of two
// values, the later in byte order is the better.
func (net *Network) Put(from int, key string, value []byte) (Trip, error) {
	_, trip, err := net.request(from, key, core.WriteRequest(&pb.Record{
		Kind:     pb.Record_VALUE,
		Keys:     [][]byte{[]byte(key)},
		Value:    value,
		Created:  net.hosts[from].Now().UnixNano(),
		Lifetime: uint32(core.DefaultLifetime / time.Second),
	}))
	return trip, err
}

// Get returns the best value that a majority of a key's holders have, or
// [routing.ErrNotFound].
func (net *Network) Get(from int, key string) ([]byte, Trip, error) {
	result, trip, err := net.request(from, key, core.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte(key), Confirm: true}))
	if err != nil {
		return nil, trip, err
	}
	if records := result.GetPage().GetRecords(); len(records) > 0 {
		return records[0].GetValue(), trip, nil
	}
	return nil, trip, routing.ErrNotFound
}

func (net *Network) request(from int, key string, body *pb.Request) (result *pb.Result, trip Trip, err error) {
	node := net.hosts[from].node
	if node == nil {
		return nil, trip, fmt.Errorf("sim: peer %d has gone: ask one of Live", from)
	}
	began, finished := net.now, false
	node.Request(store.Position([]byte(key)), body, func(reply *pb.Reply, requestErr error) {
		result, err, finished = reply.GetResult(), requestErr, true
		for _, p := range core.DecodePeers(reply.GetPath()) {
			trip.Path = append(trip.Path, net.byID[p.ID].index)
		}
	})
	net.runUntil(core.RequestTimeout, &finished)
	trip.Took = net.now - began
	return result, trip, err
}
