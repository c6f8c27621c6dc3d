package driver

import (
	"context"
	"time"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
)

// Time is the network's time, by which records are dated and expire.
func (d *Driver) Time() time.Time { return d.node.Time() }

// AwaitTime returns once the node has joined, and has no doubt about the time.
func (d *Driver) AwaitTime(ctx context.Context) error {
	for {
		joined, err := eventloop.Await(ctx, d.loop, func(done func(bool)) {
			if d.discovery.MeetConnected(); !d.node.MayAsk() {
				done(false)
			} else {
				d.node.AwaitTime(func() { done(true) })
			}
		})
		if err != nil || joined {
			return err
		}
		if err := d.awaitJoin(ctx); err != nil {
			return err
		}
	}
}

// TimeChanged returns a channel that is closed at the next leap of [Driver.Time].
func (d *Driver) TimeChanged() <-chan struct{} { return d.leapt.wait() }

func (d *Driver) logHealth(sick error) {
	if sick != nil {
		log.Errorw("this peer is sick, and leaves to other holders what it cannot do", "self", d.host.ID(), "cause", sick)
	} else {
		log.Infow("this peer is well again", "self", d.host.ID())
	}
}
