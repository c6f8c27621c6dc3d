package core

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// overlayWidth is how many of an overlay's subtasks run at a time. It
	// keeps a joining node's dials well inside the resource manager's limits.
	overlayWidth = 4
	// minMaintenancePause keeps an eager overlay from spinning.
	minMaintenancePause = 100 * time.Millisecond
)

// seamState is the core's side of [overlay.Table].
type seamState struct {
	alarm          alarm
	running, again bool
	// linking counts, for each peer, the overlay's requests for a link to it
	// that are under way.
	linking map[peer.ID]int
}

func (n *Node) wakeOverlay() {
	if n.joining.joined {
		n.seam.alarm.set(n.env, n.jitter(fastHeartbeat))
	}
}

func (n *Node) maintainOverlay() {
	s := &n.seam
	if s.again = s.running; s.running || n.leaving {
		return
	}
	s.running = true
	n.tasks.Go(func(t *task.Task) {
		pause := n.table.Maintain(overlayTask{n, t})
		s.alarm.set(n.env, max(pause, minMaintenancePause))
		if s.running = false; s.again {
			n.wakeOverlay()
		}
	})
}

func (n *Node) handleOverlayMessage(c caller, m *pb.OverlayMessage) {
	responder, ok := n.table.(overlay.Responder)
	if !ok || len(m.GetBody()) > maxOverlayBody {
		n.refuse(c, invalid("the overlay takes no such message"))
		return
	}
	answer, err := responder.Respond(c.id, decodeMessage(m))
	var frame *pb.Frame
	if err == nil {
		frame, err = messageFrame(answer)
	}
	if err != nil {
		n.refuse(c, failed(err.Error()))
		return
	}
	n.answer(c, frame)
}

func messageFrame(m overlay.Message) (*pb.Frame, error) {
	if len(m.Body) > maxOverlayBody || len(m.Peers) > maxPeersInFrame {
		return nil, fmt.Errorf("an overlay message of %d bytes and %d peers is over the limits of %d and %d",
			len(m.Body), len(m.Peers), maxOverlayBody, maxPeersInFrame)
	}
	return &pb.Frame{Body: &pb.Frame_Overlay{Overlay: &pb.OverlayMessage{Body: m.Body, Peers: encodePeers(m.Peers)}}}, nil
}

func decodeMessage(m *pb.OverlayMessage) overlay.Message {
	return overlay.Message{Body: m.GetBody(), Peers: DecodePeers(m.GetPeers())}
}

// overlayNode shows an overlay no more of a Node than [overlay.Node].
type overlayNode struct{ n *Node }

func (o overlayNode) Self() overlay.Link { return o.n.self }
func (o overlayNode) Now() time.Time     { return o.n.env.Now() }
func (o overlayNode) Rand() *rand.Rand   { return o.n.Rand }

func (o overlayNode) Links() iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		for _, l := range o.n.links.clockwise {
			if !yield(&l.Link) {
				return
			}
		}
	}
}

func (o overlayNode) Link(id peer.ID) *overlay.Link {
	if l := o.n.links.byID[id]; l != nil {
		return &l.Link
	}
	return nil
}

func (o overlayNode) Unlink(id peer.ID) {
	if l := o.n.links.byID[id]; l != nil && l.Outbound {
		l.Outbound = false
		o.n.tell(l.Peer)
		o.n.removeIfUnneeded(l)
	}
}

func (o overlayNode) SetLabel(label string) {
	if label != o.n.self.Label {
		o.n.self.Label = label
		o.n.selfChanged()
	}
}

// overlayTask is [overlay.Task] on a task of the node.
type overlayTask struct {
	n *Node
	t *task.Task
}

var errSelf = errors.New("the peer is this node itself")

func (o overlayTask) Link(p overlay.Peer) (err error) {
	n := o.n
	if p.ID == n.ID {
		return errSelf
	}
	if l := n.links.byID[p.ID]; l != nil {
		if !l.Outbound {
			l.Outbound = true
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
	if l := n.links.byID[p.ID]; l != nil {
		l.Outbound = true
		return nil
	}
	return fmt.Errorf("linking to %s: %w", p.ID, errors.Join(err, errors.New("the peer is gone")))
}

func (o overlayTask) Locate(p overlay.Position) (overlay.Location, error) {
	return o.n.locate(o.t, p)
}

func (o overlayTask) Ask(to overlay.Peer, question overlay.Message) (overlay.Message, error) {
	if to.ID == o.n.ID {
		return overlay.Message{}, errSelf
	}
	frame, err := messageFrame(question)
	if err == nil {
		frame, err = o.n.ask(o.t, to, frame)
	}
	return decodeMessage(frame.GetOverlay()), err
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
		if _, err = o.n.ask(o.t, p, &pb.Frame{Body: &pb.Frame_Probe{Probe: &pb.Probe{}}}); err != nil {
			return 0, err
		}
		rtt = o.n.env.Now().Sub(began)
	}
	return rtt, nil
}

func (o overlayTask) Each(count int, body func(overlay.Task, int)) {
	o.t.Each(count, overlayWidth, func(t *task.Task, i int) { body(overlayTask{o.n, t}, i) })
}
