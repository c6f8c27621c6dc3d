package core

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// overlayTask is [overlay.Task] on a task of the node.
type overlayTask struct {
	n *Node
	t *task.Task
	// client is the node's role when the task began.
	client bool
	// guide makes the lookups of a node that is still choosing its place.
	guide *overlay.Peer
}

func (n *Node) overlayTask(t *task.Task) overlayTask {
	return overlayTask{n: n, t: t, client: n.role.client}
}

var errSelf = errors.New("the peer is this node itself")

func (o overlayTask) Link(p overlay.Peer) error { return o.link(p, outbound) }
func (o overlayTask) Pin(p overlay.Peer) error  { return o.link(p, pinned) }

func (o overlayTask) link(p overlay.Peer, held claim) (err error) {
	n := o.n
	if p.ID == n.ID {
		return errSelf
	}
	if o.client != n.role.client {
		return errors.New("the node has changed its role")
	}
	if l := n.links.byID[p.ID]; l != nil {
		if !*held(l) {
			*held(l) = true
			n.tell(l.Peer)
		}
		return nil
	}
	n.seam.linking[p.ID]++
	o.t.Wait(func(wake func()) {
		n.greet(p, withoutView, func(greetErr error) {
			err = greetErr
			wake()
		})
	})
	if n.seam.linking[p.ID]--; n.seam.linking[p.ID] == 0 {
		delete(n.seam.linking, p.ID)
	}
	l := n.links.byID[p.ID]
	switch {
	case l == nil:
		err = cmp.Or(err, errors.New("the peer is gone"))
	case err != nil:
		n.removeIfUnneeded(l)
	default:
		*held(l) = true
		return nil
	}
	return fmt.Errorf("linking to %s: %w", p.ID, err)
}

func (o overlayTask) Move(place overlay.Position) error { return o.n.move(o.t, place) }

func (o overlayTask) Sleep(d time.Duration) { o.n.sleep(o.t, d) }

func (o overlayTask) Locate(p overlay.Position) (overlay.Location, error) { return o.locate(p, false) }
func (o overlayTask) Owner(p overlay.Position) (overlay.Location, error)  { return o.locate(p, true) }

func (o overlayTask) locate(p overlay.Position, ownerOnly bool) (overlay.Location, error) {
	request := LocateRequest(true)
	request.GetLocate().OwnerOnly = ownerOnly
	if o.guide == nil {
		return o.n.location(o.n.request(o.t, p, request))
	}
	frame, err := o.n.ask(o.t, *o.guide, routeFrame(&pb.Route{Target: []byte(p), Request: request, Upkeep: true}))
	return o.n.location(frame.GetReply(), err)
}

func (o overlayTask) Ask(to overlay.Peer, question overlay.Message) (overlay.Message, error) {
	if to.ID == o.n.ID {
		return overlay.Message{}, errSelf
	}
	frame, err := messageFrame(question)
	if err == nil {
		frame, err = task.Await(o.t, func(done func(*pb.Frame, error)) {
			o.n.call(to, frame, &call{done: done, ackedTimeout: RequestTimeout})
		})
	}
	return o.n.decodeMessage(frame.GetOverlay()), err
}

func (o overlayTask) Ping(p overlay.Peer) (time.Duration, error) {
	if p.ID == o.n.ID {
		return 0, nil
	}
	rtt, err := task.Await(o.t, func(done func(time.Duration, error)) { o.n.env.Ping(p, done) })
	if !errors.Is(err, ErrNoPing) {
		return rtt, err
	}
	// Our own probe does as well, once a first one has opened the stream.
	for range 2 {
		began := o.n.env.Now()
		if _, err = o.n.ask(o.t, p, &pb.Frame{Body: probeBody}); err != nil {
			return 0, err
		}
		rtt = o.n.env.Now().Sub(began)
	}
	return rtt, nil
}

func (o overlayTask) Each(count int, body func(overlay.Task, int)) { o.each(count, overlayWidth, body) }
func (o overlayTask) EachWarm(count int, body func(overlay.Task, int)) {
	o.each(count, warmWidth, body)
}

func (o overlayTask) each(count, width int, body func(overlay.Task, int)) {
	o.t.Each(count, width, func(t *task.Task, i int) { body(overlayTask{o.n, t, o.client, o.guide}, i) })
}
