package driver

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/driver/streams"
	"github.com/ringway-p2p/ringway/internal/node"
)

// A Rigged host stands between its node and the driver. That is how the testnet gives
// a router a clock of its own and has it lie, with no option in package routing.
type Rigged interface {
	// WrapEnv returns the world that the node is to see.
	WrapEnv(node.Env, *eventloop.Loop) node.Env
	// WrapNode returns what takes the traffic in the node's place.
	WrapNode(*node.Node) streams.Handler
	// After is [time.After] by the steady clock of that world.
	After(time.Duration) <-chan time.Time
}

// After is [time.After] for the router's work in the background, whose timers must
// stand still when the node's do.
func (d *Driver) After(delay time.Duration) <-chan time.Time {
	if rigged, ok := d.host.(Rigged); ok {
		return rigged.After(delay)
	}
	return time.After(delay)
}

func (d *Driver) newEnv() node.Env {
	if rigged, ok := d.host.(Rigged); ok {
		return rigged.WrapEnv(env{d}, d.loop)
	}
	return env{d}
}

func (d *Driver) newHandler() streams.Handler {
	if rigged, ok := d.host.(Rigged); ok {
		return rigged.WrapNode(d.node)
	}
	return d.node
}
