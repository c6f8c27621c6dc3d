// Package driver runs a core node on a libp2p host. The node lives on one event
// loop; dials, stream reads and writes, signature checks and the disk run beside
// it and post their results back.
//
// Each of those concerns has a package below this one, and none of them knows the
// node. This package wires them to it, and takes the application's requests.
package driver

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/driver/bootstrap"
	"github.com/ringway-p2p/ringway/internal/driver/dial"
	"github.com/ringway-p2p/ringway/internal/driver/discovery"
	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/internal/driver/reachability"
	"github.com/ringway-p2p/ringway/internal/driver/streams"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

const (
	// maxRequests bounds the application's requests that the node knows of; more wait their turn.
	maxRequests = 1 << 16
	// maxWatches bounds those that wait for news; more are refused.
	maxWatches = 4096
	// idleCoroutines bounds those that are kept for the node's tasks.
	idleCoroutines = 16
)

// ErrClosed is returned by every call that Close has overtaken.
var ErrClosed = eventloop.ErrClosed

// DefaultPeerRate is several times what one core can verify and serve.
const DefaultPeerRate = 10_000

// A Mode says whether the node sits on the ring.
type Mode = reachability.Mode

// The modes, as package routing documents them.
const (
	ModeAuto   = reachability.ModeAuto
	ModeClient = reachability.ModeClient
	ModeServer = reachability.ModeServer
)

// Config is what a driver is made of.
type Config struct {
	Node     node.Config
	Protocol protocol.ID
	Mode     Mode
	// Bootstrap are asked for more of the node's seeds.
	Bootstrap []bootstrap.Func
	// IPv4Bits and IPv6Bits are the lengths of the ranges in the node's link policy.
	IPv4Bits, IPv6Bits int
	// PeerRate bounds the calls that one peer makes in a second.
	PeerRate int
	// Admit and Dialable may be nil. They are called off the loop.
	Admit    func(peer.ID) bool
	Dialable func(ma.Multiaddr) bool
	// Verify and Deliver are called off the loop, several at a time.
	Verify  func(*pb.Record) error
	Deliver func(context.Context, *pb.Record) ([]byte, error)
}

// A Driver is safe for concurrent use.
type Driver struct {
	wire.Codec
	cfg  Config
	host host.Host

	loop         *eventloop.Loop
	peers        *peerbook.Book
	reachability *reachability.Tracker
	dialer       *dial.Dialer
	streams      *streams.Manager
	discovery    *discovery.Service

	// These are semaphores.
	requests, watches, verifiers chan struct{}
	closing                      sync.Once
	// These hold one signal each.
	addrsChanged, addrRecordChanged chan struct{}
	// These tell of a leap of the network's time, of a step in the join, and of that or a change of links.
	leapt, phaseChanged, changed broadcast

	// Only the loop touches the rest.
	node      *node.Node
	hostAddrs []ma.Multiaddr
	refresh   *eventloop.Timer
	started   bool
	// privateRing is as it was at the last review of the host's place.
	privateRing bool
	// serving is set while the host has a handler for the protocol.
	serving bool
	// drained keeps it a client, whatever the host's reachability.
	drained bool
	phase   lifecycle.Phase
}

// Start returns a driver whose node is joining.
func Start(h host.Host, cfg Config) (*Driver, error) {
	cfg.Node.Coroutines = &sched.Pool{Size: idleCoroutines}
	d := &Driver{
		cfg:       cfg,
		host:      h,
		loop:      eventloop.New(),
		requests:  make(chan struct{}, maxRequests),
		watches:   make(chan struct{}, maxWatches),
		verifiers: make(chan struct{}, runtime.GOMAXPROCS(0)),

		addrsChanged:      make(chan struct{}, 1),
		addrRecordChanged: make(chan struct{}, 1),
	}
	d.peers = peerbook.New(h.Peerstore(), h.ConnManager(), cfg.Protocol, d.Filter)
	// An earlier router on this host has run since the datastore was opened.
	cfg.Node.PeerCache = cmp.Or(d.peers.Recall(h.ID()), cfg.Node.PeerCache)
	d.observeHost(cfg.Node.PeerCache.GetClient())
	cfg.Node.Durable, cfg.Node.Host = true, nodeHost{d}
	cfg.Node.TimeChanged, cfg.Node.HealthChanged = d.leapt.signal, d.logHealth
	cfg.Node.LinkPolicy.RangeOf = d.rangeOf
	if len(cfg.Bootstrap) > 0 {
		cfg.Node.SeedsErr = errUnanswered
	}
	var err error
	if d.node, err = node.New(cfg.Node, d.newEnv()); err != nil {
		return nil, err
	}
	d.Codec = d.node.Codec()
	d.connect()
	events, err := subscribe(h.EventBus())
	if err != nil {
		return nil, err
	}

	d.setClient(cfg.Mode == ModeClient)
	d.loop.Post(d.startWhenListening)
	d.refreshTable()
	d.loop.Start(d.stop)
	d.loop.Go(func() { d.dispatch(events) })
	if len(cfg.Bootstrap) > 0 {
		d.loop.Go(d.supplySeeds)
	}
	return d, nil
}

func (d *Driver) observeHost(wasClient bool) {
	h, cfg := d.host, d.cfg
	d.reachability = reachability.New(reachability.Config{
		Self:           h.ID(),
		Mode:           cfg.Mode,
		Seeds:          cfg.Node.Seeds,
		PeersRequired:  cfg.Node.PeersRequired,
		WasClient:      wasClient,
		Dialable:       cfg.Dialable,
		InterfaceAddrs: h.Network().InterfaceListenAddresses,
		Alone:          func() bool { return d.node.Alone() },
		Reviewed:       d.follow,
	})
}

// connect makes the other parts, each from those before it.
func (d *Driver) connect() {
	h, cfg := d.host, d.cfg
	d.dialer = dial.New(dial.Config{
		Host:     h,
		Peers:    d.peers,
		Protocol: cfg.Protocol,
		Addrs:    d.reachability.DialAddrs,
		Go:       d.loop.Go,
	})
	d.streams = streams.New(d.loop, streams.Config{
		Self:     h.ID(),
		Dialer:   d.dialer,
		Handler:  d.newHandler(),
		Opened:   func(conn network.Conn) { d.reachability.NoteStream(conn.RemotePeer(), conn.RemoteMultiaddr()) },
		Brief:    func() bool { return !d.serving },
		Admit:    cfg.Admit,
		PeerRate: cfg.PeerRate,
	})
	d.discovery = discovery.New(discovery.Config{
		Protocol:  cfg.Protocol,
		Ring:      d.node,
		Connected: h.Network().Peers,
		Protocols: d.peers.Protocols,
		InSession: d.streams.InSession,
	})
}

// Protocol returns the protocol ID that the driver speaks.
func (d *Driver) Protocol() protocol.ID { return d.cfg.Protocol }

// Proximity returns the node's proximity label.
func (d *Driver) Proximity() []byte { return []byte(d.node.Proximity()) }
