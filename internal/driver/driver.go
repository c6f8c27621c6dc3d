// Package driver runs a core node on a libp2p host. The node lives on one event
// loop; dials, stream reads and writes, signature checks and the disk run beside
// it and post their results back.
package driver

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/core"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

const (
	// inboxSize bounds the loop's backlog. When it is full, streams go unread.
	inboxSize = 256
	// maxRequests bounds the application's requests in flight; more wait their turn.
	maxRequests = 4096
	// maxWatches bounds those that wait for news; more are refused.
	maxWatches = 4096
	// idleCoroutines bounds those that are kept for the node's tasks.
	idleCoroutines = 16
	// flushTimeout bounds the wait for peers to read the goodbyes.
	flushTimeout = time.Second
)

// ErrClosed is returned by every call that Close has overtaken.
var ErrClosed = errors.New("the router is closed")

// Config is what a driver is made of.
type Config struct {
	Node     core.Config
	Protocol protocol.ID
	Mode     Mode
	// PeerRate bounds the calls that one peer makes in a second.
	PeerRate int
	// Admit and Dialable may be nil. They are called off the loop.
	Admit    func(peer.ID) bool
	Dialable func(ma.Multiaddr) bool
	// Archive may be nil.
	Archive *archive.Archive
	// Verify and Deliver are called off the loop, several at a time.
	Verify  func(*pb.Record) error
	Deliver func(context.Context, *pb.Record) ([]byte, error)
}

// A Driver is safe for concurrent use.
type Driver struct {
	Config
	core.Codec
	host host.Host

	// ctx ends when the loop does.
	ctx       context.Context
	cancel    context.CancelFunc
	inbox     chan func()
	workers   sync.WaitGroup
	requests  chan struct{}
	watches   chan struct{}
	verifiers chan struct{}
	closing   sync.Once
	// wide is set while the host is on the public internet and not on a LAN.
	wide atomic.Bool
	// listening holds what each connected peer says that its addresses are.
	listening addressBook

	// Only the loop touches the rest.
	node     *core.Node
	started  bool
	sessions map[peer.ID]*session
	// drained is set while closing, and closed when the last stream has ended.
	drained chan struct{}
	phase   core.Phase
	// phaseChanged is closed and replaced at each change.
	phaseChanged chan struct{}
	acquaintances
	surroundings
	load  load
	saves saveQueue
}

// Start returns a driver whose node is joining.
func Start(h host.Host, cfg Config) (*Driver, error) {
	if slices.Contains(h.Mux().Protocols(), cfg.Protocol) {
		return nil, fmt.Errorf("the host already runs %s: close that router, or give this one another network", cfg.Protocol)
	}
	cfg.Node.Coroutines = &task.Pool{Size: idleCoroutines}
	d := &Driver{
		Config:        cfg,
		host:          h,
		inbox:         make(chan func(), inboxSize),
		requests:      make(chan struct{}, maxRequests),
		watches:       make(chan struct{}, maxWatches),
		verifiers:     make(chan struct{}, runtime.GOMAXPROCS(0)),
		sessions:      make(map[peer.ID]*session),
		phaseChanged:  make(chan struct{}),
		acquaintances: acquaintances{tried: make(map[peer.ID]bool)},
	}
	var err error
	if d.node, err = core.New(cfg.Node, env{d}); err != nil {
		return nil, err
	}
	d.Codec = d.node.Codec
	events, err := h.EventBus().Subscribe([]any{
		new(event.EvtLocalAddressesUpdated),
		new(event.EvtLocalReachabilityChanged),
		new(event.EvtHostReachableAddrsChanged),
		new(event.EvtPeerIdentificationCompleted),
		new(event.EvtPeerProtocolsUpdated),
		new(event.EvtPeerConnectednessChanged),
	})
	if err != nil {
		return nil, fmt.Errorf("subscribing to the host's events: %w", err)
	}

	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.client = true
	d.setClient(cfg.Mode == ModeClient)
	d.post(d.startWhenListening)
	d.workers.Go(d.loop)
	d.workers.Go(func() { d.watch(events) })
	return d, nil
}

// Proximity returns the node's proximity label.
func (d *Driver) Proximity() []byte { return []byte(d.node.Proximity()) }

func (d *Driver) loop() {
	for {
		select {
		case job := <-d.inbox:
			job()
		case <-d.ctx.Done():
			d.node.Stop()
			d.Node.Coroutines.Close()
			for _, s := range d.sessions {
				d.abandon(s)
			}
			return
		}
	}
}

// post queues a job for the loop, which must never call it itself. The job does
// not run if the driver closes first.
func (d *Driver) post(job func()) {
	select {
	case d.inbox <- job:
	case <-d.ctx.Done():
	}
}

// await starts something on the loop, and waits for its outcome. When ctx ends
// first, the job may still run.
func await[T any](ctx context.Context, d *Driver, start func(done func(T))) (outcome T, err error) {
	if err := ctx.Err(); err != nil {
		return outcome, err
	}
	result := make(chan T, 1)
	inbox := d.inbox
	job := func() { start(func(t T) { result <- t }) }
	for {
		select {
		case inbox <- job:
			inbox = nil
		case outcome = <-result:
			return outcome, nil
		case <-ctx.Done():
			return outcome, ctx.Err()
		case <-d.ctx.Done():
			return outcome, ErrClosed
		}
	}
}

// Close leaves the ring, and returns once the driver's goroutines have ended.
func (d *Driver) Close() {
	d.closing.Do(func() {
		// Without a connection, as after the host's Close, there is nobody to tell.
		if len(d.host.Network().Peers()) > 0 {
			d.leave()
		}
		d.cancel()
		d.workers.Wait()
		d.host.RemoveStreamHandler(d.Protocol)
	})
}

// leave does what it can in the time. Whatever is left, the ring repairs as it
// would after a crash.
func (d *Driver) leave() {
	ctx, cancel := context.WithTimeout(d.ctx, core.LeaveTimeout)
	defer cancel()
	if _, err := await(ctx, d, func(done func(struct{})) { d.node.Leave(func() { done(struct{}{}) }) }); err != nil {
		log.Infow("leaving before the records were handed over", "self", d.host.ID())
	}
	drained := make(chan struct{})
	d.post(func() { d.drain(drained) })
	timeout := time.NewTimer(flushTimeout)
	defer timeout.Stop()
	select {
	case <-drained:
	case <-timeout.C:
	}
}
