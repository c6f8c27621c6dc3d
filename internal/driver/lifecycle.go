package driver

import (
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
)

// startWhenListening allows for libp2p.Routing, which makes the router before
// the host listens. Neighbours could not introduce a node without addresses.
func (d *Driver) startWhenListening() {
	if d.addrsChanged(); d.cfg.Mode == ModeClient {
		d.start()
	} else if !d.started {
		d.loop.After(listenTimeout, d.start)
	}
}

func (d *Driver) addrsChanged() {
	addrs := d.host.Addrs()
	d.node.SetAddrs(addrs)
	d.reachability.NoteAddrs(addrs)
	if len(addrs) > 0 {
		d.start()
	}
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
	leave := func(done func(struct{})) { d.node.Leave(func() { done(struct{}{}) }) }
	if _, err := eventloop.Await(ctx, d.loop, leave); err != nil {
		log.Infow("leaving before the records were handed over", "self", d.host.ID())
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
	d.peers.RemoveLinks()
	d.streams.Close()
}
