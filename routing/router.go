// Package routing is Ringway's face to libp2p: a [Router] that takes the place of
// go-libp2p-kad-dht wherever a routing.Routing is wanted.
//
// A router joins in the background as soon as it is made. An operation that is
// issued meanwhile waits for the join, for as long as its context allows or for
// a minute if that has no deadline.
//
// Writes, and reads other than a first provider, wait for a majority of a key's
// holders. Those that are silent are left out of the count. A write that returns an
// error may still have reached some of them. docs/guarantees.md says what each answer means.
package routing

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/advertise"
	"github.com/ringway-p2p/ringway/internal/archive"
	"github.com/ringway-p2p/ringway/internal/author"
	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/internal/local"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/renewal"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var log = logging.Logger("ringway")

// closeMargin keeps the wait for a hung disk inside the time that Close may take.
const closeMargin = 250 * time.Millisecond

// ErrClosed is returned by a router that has been closed.
var ErrClosed = driver.ErrClosed

// ErrCutOff is wrapped by the errors of a router that should have peers, and has tried
// in vain to reach one.
var ErrCutOff = lifecycle.ErrCutOff

// ErrIncomplete is wrapped by the error of a read or a listing that could not reach a
// copy known to be complete. Unlike [routing.ErrNotFound], it leaves open whether there
// are more records.
var ErrIncomplete = quorum.ErrIncomplete

// A Router is one peer of a Ringway network. It is safe for concurrent use.
type Router struct {
	host       host.Host
	driver     *driver.Driver
	author     *author.Author
	checker    checker.Checker
	archive    *archive.Archive
	local      *local.Records
	own        *renewal.Records
	advertiser *advertise.Advertiser
	handler    atomic.Pointer[MessageHandler]
	tracers    []Tracer
	created    time.Time
	// These are as the options set them, but bridges leaves out the host.
	admit    func(peer.ID) bool
	bridges  []peer.ID
	lifetime time.Duration

	// ctx ends at Close.
	ctx    context.Context
	cancel context.CancelFunc
	// spawning orders the start of a goroutine against Close's wait for it.
	spawning   sync.Mutex
	goroutines sync.WaitGroup
}

var (
	_ routing.Routing       = (*Router)(nil)
	_ routing.PubKeyFetcher = (*Router)(nil)
	_ io.Closer             = (*Router)(nil)
)

// New starts a router on a host. The caller must close it, even when it was
// made inside libp2p.Routing.
func New(h host.Host, options ...Option) (*Router, error) {
	r, err := newRouter(h, options)
	if err != nil {
		return nil, fmt.Errorf("ringway: %w", err)
	}
	return r, nil
}

func newRouter(h host.Host, options []Option) (*Router, error) {
	if h == nil {
		return nil, errors.New("the host is nil: pass one from libp2p.New")
	}
	cfg := defaults()
	for _, option := range options {
		if option == nil {
			continue
		}
		if err := option(&cfg); err != nil {
			return nil, err
		}
	}
	id, err := protocol.ID(cfg.network, cfg.overlay.Name())
	if err != nil {
		return nil, err
	}
	key := h.Peerstore().PrivKey(h.ID())
	if key == nil {
		return nil, errors.New("the host's peerstore lacks its private key, which signs its records: add it with AddPrivKey")
	}
	// This comes first, since opening a datastore takes it from any router that has it.
	if slices.Contains(h.Mux().Protocols(), id) {
		return nil, fmt.Errorf("the host already runs %s: close that router, or give this one another network", id)
	}

	r := &Router{
		host: h,
		checker: checker.New(checker.Config{
			Protocol: id, Validators: cfg.validators, Keys: h.Peerstore(), Bridges: append(slices.Clip(cfg.bridges), h.ID()),
			NoValues: cfg.noValues, NoProviders: cfg.noProviders,
		}),
		tracers:  cfg.tracers,
		admit:    cfg.admit,
		bridges:  slices.DeleteFunc(cfg.bridges, func(bridge peer.ID) bool { return bridge == h.ID() }),
		lifetime: cfg.lifetime,
	}
	network, _, _ := protocol.ParseID(id)
	r.archive, err = archive.Open(archive.Config{
		Datastore: cfg.datastore,
		Network:   network,
		Overlay:   cfg.overlay.Name(),
		Memory:    cfg.storeLimit,
		DiskLimit: cfg.diskLimit,
		Rank:      r.checker.Rank,
		Progress:  cfg.migrationProgress,
	})
	if err != nil {
		return nil, err
	}
	r.created = time.Now()
	// The author needs the driver, which may be asked for a record first.
	var signer atomic.Pointer[author.Author]
	r.driver, err = driver.Start(h, driver.Config{
		Node: node.Config{
			ID:            h.ID(),
			Overlay:       cfg.overlay,
			Seeds:         cfg.seeds,
			PeersRequired: cfg.peersRequired,
			LinkPolicy:    cfg.linkPolicy,
			Holders:       cfg.holders,
			Neighbours:    max(cfg.holders, membership.DefaultHolders),
			DB:            r.archive.Held,
			PeerCache:     r.archive.PeerCache,
			Paths:         cfg.paths,
			AuthorRate:    cfg.authorRate,
			RepairRate:    cfg.repairRate,
			SignAddrs:     func(addrs []ma.Multiaddr) *pb.Record { return signAddrs(signer.Load(), addrs) },
			// Nothing secret is drawn from it, and in virtual time it repeats.
			Rand: rand.New(rand.NewPCG(overlay.Hash(h.ID()).Fraction(), uint64(r.created.UnixNano()))),
		},
		Protocol:  id,
		Mode:      driver.Mode(cfg.mode),
		Bootstrap: cfg.seedFuncs,
		IPv4Bits:  cfg.ipv4Bits,
		IPv6Bits:  cfg.ipv6Bits,
		PeerRate:  cfg.peerRate,
		Admit:     cfg.admit,
		Dialable:  cfg.dialable,
		Verify:    r.checker.Verify,
		Deliver:   r.deliver,
	})
	if err != nil {
		r.archive.Close(context.Background())
		return nil, err
	}
	r.local, r.own = local.New(r.checker.Rank, r.driver.Time), renewal.NewRecords(r.archive.Own, cfg.renew)
	r.author = author.New(author.Config{
		ID:        h.ID(),
		Key:       key,
		Protocol:  id,
		Lifetime:  cfg.lifetime,
		Addrs:     r.driver.Addrs,
		Proximity: r.driver.Proximity,
		Now:       r.driver.Time,
	})
	signer.Store(r.author)
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.startBackground(cfg)
	return r, nil
}

// Drain takes the router off the ring, and returns nil once a peer that stays has every
// record that it held. That takes as long as the lines need. The router goes on as a
// client until Close. After an error it is still a server, and has lost nothing.
func (r *Router) Drain(ctx context.Context) error {
	if r.ctx.Err() != nil {
		return ErrClosed
	}
	return r.driver.Drain(ctx)
}

// Close tells the neighbours, hands over the records that this peer holds, and
// stops. That takes a few round trips, and at most six seconds: where that may be too
// short, call [Router.Drain] first. It works after the host's Close too, but then the
// network sees a crash. It does not wait for a datastore that hangs.
func (r *Router) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), driver.CloseTimeout-closeMargin)
	defer cancel()
	r.spawning.Lock()
	r.cancel()
	r.spawning.Unlock()
	r.driver.Close()
	r.own.Close()
	r.archive.Close(ctx)
	r.goroutines.Wait()
	return nil
}

// spawn runs work in a goroutine that Close cancels and waits for. After Close
// it runs work at once, with a context that has ended.
func (r *Router) spawn(ctx context.Context, work func(context.Context)) {
	r.spawning.Lock()
	if r.ctx.Err() != nil {
		r.spawning.Unlock()
		work(r.ctx)
		return
	}
	defer r.spawning.Unlock()
	r.goroutines.Go(func() {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(r.ctx, cancel)()
		work(ctx)
	})
}

// emit sends a result, unless its reader has given up.
func emit[T any](ctx context.Context, out chan<- T, result T) bool {
	if ctx.Err() != nil {
		return false
	}
	select {
	case out <- result:
		return true
	case <-ctx.Done():
		return false
	}
}
