package driver

import (
	"cmp"
	"context"
	"time"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
)

const (
	// listenTimeout is how long a node waits for its host to have an address.
	listenTimeout = time.Second
	// flushTimeout bounds the wait for peers to read the goodbyes.
	flushTimeout = time.Second
	// refreshInterval is less than the time for which the peerstore keeps a peer without a connection.
	refreshInterval = 30 * time.Second
	// CloseTimeout is the longest that Close takes.
	CloseTimeout = lifecycle.LeaveTimeout + flushTimeout
)

// startWhenListening allows for libp2p.Routing, which makes the router before
// the host listens. Neighbours could not introduce a node without addresses.
func (d *Driver) startWhenListening() {
	if d.noteHostAddrs(); d.cfg.Mode == ModeClient {
		d.start()
	} else if !d.started {
		d.loop.After(listenTimeout, d.start)
	}
}

func (d *Driver) refreshTable() {
	d.peers.RefreshLinks()
	d.refresh = d.loop.After(refreshInterval, d.refreshTable)
}

func (d *Driver) start() {
	if d.started {
		return
	}
	d.started = true
	d.reachability.Start()
	d.node.Start()
	d.discovery.Start()
}

// setClient also keeps a client from advertising the protocol.
func (d *Driver) setClient(client bool) {
	client = client || d.drained
	if serve := !client; serve != d.serving {
		log.Debugw("changing mode", "self", d.host.ID(), "client", client)
		if d.serving = serve; serve {
			d.host.SetStreamHandler(d.cfg.Protocol, d.streams.Accept)
		} else {
			d.host.RemoveStreamHandler(d.cfg.Protocol)
		}
	}
	d.node.SetClient(client)
}

// Drain returns nil once another peer has all the node's records. It is then a client.
func (d *Driver) Drain(ctx context.Context) error {
	if err := d.awaitJoin(ctx); err != nil {
		return err
	}
	// Only the loop touches these.
	var (
		cancel    func()
		abandoned bool
	)
	failure, err := eventloop.Await(ctx, d.loop, func(done func(error)) {
		if abandoned {
			return
		}
		cancel = d.node.Drain(func(err error) {
			if done(err); err == nil {
				d.drained = true
				d.setClient(true)
			}
		})
	})
	if err == nil {
		return failure
	}
	drained := false
	_ = d.loop.Do(func() {
		if abandoned, drained = true, d.drained; cancel != nil {
			cancel()
		}
	})
	if drained {
		return nil
	}
	return err
}

// Close leaves the ring, and returns once the driver's goroutines have ended.
func (d *Driver) Close() {
	d.closing.Do(func() {
		// Without a connection, as after the host's Close, there is nobody to tell.
		if len(d.host.Network().Peers()) > 0 {
			d.leave()
		}
		d.loop.Close()
		d.host.RemoveStreamHandler(d.cfg.Protocol)
	})
}

// leave does what it can in the time. Whatever is left, the ring repairs as it
// would after a crash.
func (d *Driver) leave() {
	ctx, cancel := context.WithTimeout(d.loop.Context(), lifecycle.LeaveTimeout)
	defer cancel()
	if failure, err := eventloop.Await(ctx, d.loop, d.node.Leave); err != nil || failure != nil {
		log.Infow("leaving before the records were handed over", "self", d.host.ID(), "err", cmp.Or(err, failure))
	}
	drained := make(chan struct{})
	d.loop.Post(func() { d.streams.Drain(drained) })
	timeout := time.NewTimer(flushTimeout)
	defer timeout.Stop()
	select {
	case <-drained:
	case <-timeout.C:
	}
}

// stop is the loop's last job.
func (d *Driver) stop() {
	d.node.Stop()
	d.cfg.Node.Coroutines.Close()
	d.refresh.Stop()
	d.peers.ReleaseLinks()
	d.streams.Close()
}
