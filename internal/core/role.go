package core

import (
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// roleState says whether the node is a server, which sits on the ring, or a client.
type roleState struct {
	client, wantsClient bool
	started, changing   bool
	gateways
}

// SetClient takes the node off the ring, or puts it back on.
func (n *Node) SetClient(client bool) {
	r := &n.role
	if r.wantsClient = client; !r.started {
		r.client = client
	}
	if r.client != client && !r.changing {
		r.changing = true
		n.tasks.Go(n.changeRole)
	}
}

func (n *Node) changeRole(t *task.Task) {
	r := &n.role
	for n.joining.moving && !n.quitting {
		n.sleep(t, reactionDelay)
	}
	for r.client != r.wantsClient && !n.quitting {
		if n.joining.joined {
			n.joining.moving = true
			n.reviewPhase()
			n.depart(t)
		} else if !r.client {
			n.sayGoodbye()
		}
		if n.quitting {
			break
		}
		known := r.known
		for _, l := range responsive(n.links.clockwise) {
			known = append(known, l.Peer)
		}
		n.sitAt(overlay.Position(n.selfWire.GetPlace()))
		r.client, n.leaving, n.joining.moving = !r.client, false, false
		n.upkeep.chores.set(n.env, n.jitter(choresInterval))
		n.takeUpRole(known[max(0, len(known)-maxRemembered):])
	}
	r.changing = false
}

// takeUpRole looks for the ring through the seeds and through other known peers.
func (n *Node) takeUpRole(known []overlay.Peer) {
	n.setSeeds(known)
	n.role.gateways = gateways{}
	if n.role.client {
		n.seam.alarm.set(n.env, 0)
	} else {
		n.join()
	}
	n.reviewPhase()
}
