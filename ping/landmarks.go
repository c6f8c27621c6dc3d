package ping

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// reviewInterval is how often a landmark is measured again unprompted.
	reviewInterval = 2 * time.Hour
	// retryInterval is the pause after a failure, and the least between reviews.
	retryInterval = 15 * time.Second
	// The pause between reviews doubles up to churnInterval while landmarks keep
	// changing. Following each would cost more than the better coordinates save.
	churnInterval = 4 * time.Minute
	// maxDismissed bounds the memory of other peers' outdated landmarks.
	maxDismissed = 16
)

// A Proximity keeps one node's [Coordinates] up to date, for an overlay.
type Proximity struct {
	node  overlay.Node
	axes  []axis
	own   Coordinates
	label string
}

// A Measurer is an [overlay.Table] that keeps a [Proximity] and refreshes it. The
// router then ranks providers by that one, and keeps none of its own.
type Measurer interface {
	Proximity() *Proximity
}

type axis struct {
	// fixed is the configured landmark, if any.
	fixed *overlay.Peer
	// A review is due at due, or from notBefore on if a link prompts it.
	due, notBefore time.Time
	pause          time.Duration
	failures       int
	// dismissed are tags that links use and that a review did not bear out.
	dismissed []tag
	// doubted is set when a new one has turned up.
	doubted bool
}

// NewProximity measures against the given landmarks, which may be any libp2p
// hosts that answer pings, and must be the same list on every node. Without
// any, the landmarks are holders of evenly spaced positions: every node finds
// the same ones, and one that leaves is replaced.
func NewProximity(node overlay.Node, landmarks ...peer.AddrInfo) (*Proximity, error) {
	if len(landmarks) > MaxLandmarks {
		return nil, fmt.Errorf("%d landmarks are too many: give at most %d", len(landmarks), MaxLandmarks)
	}
	p := &Proximity{node: node}
	for i, landmark := range landmarks {
		if landmark.ID.Validate() != nil || len(landmark.Addrs) == 0 {
			return nil, fmt.Errorf("landmark %d is incomplete: give it a peer ID and an address", i+1)
		}
		p.axes = append(p.axes, axis{fixed: &overlay.Peer{ID: landmark.ID, Addrs: landmark.Addrs}})
	}
	if len(landmarks) == 0 {
		p.axes = make([]axis, MaxLandmarks)
	}
	return p, nil
}

// Coordinates returns the node's own.
func (p *Proximity) Coordinates() Coordinates { return p.own }

// Refresh measures the landmarks that are due, or that a link seems to have
// replaced, and publishes the result as the node's label. It returns the time
// until there is more to do. Most calls send nothing.
func (p *Proximity) Refresh(t overlay.Task) time.Duration {
	for l := range p.node.Links() {
		p.Notice(l.Label)
	}
	var due []int
	for i := range p.axes {
		if !p.node.Now().Before(p.axes[i].next()) {
			due = append(due, i)
		}
	}
	if len(due) > 0 {
		t.Each(len(due), func(t overlay.Task, i int) { p.review(t, due[i]) })
		p.label = p.own.Label()
		p.node.SetLabel(p.label)
	}
	rest := reviewInterval
	for i := range p.axes {
		rest = min(rest, p.axes[i].next().Sub(p.node.Now()))
	}
	return rest
}

func (a *axis) next() time.Time {
	if a.doubted || a.due.Before(a.notBefore) {
		return a.notBefore
	}
	return a.due
}

// Notice takes in another peer's label, and reports whether it names a landmark
// that is new to this node. Each such landmark prompts one review.
func (p *Proximity) Notice(label string) (isNew bool) {
	if len(label) != labelSize || len(p.label) == labelSize && label[8:] == p.label[8:] {
		return false
	}
	for i := range p.axes {
		a := &p.axes[i]
		if rival := tagIn(label, i); rival != 0 && rival != p.own.tags[i] && !slices.Contains(a.dismissed, rival) {
			a.dismissed = append(a.dismissed[max(0, len(a.dismissed)+1-maxDismissed):], rival)
			a.doubted, isNew = true, true
		}
	}
	return isNew
}

func (p *Proximity) review(t overlay.Task, i int) {
	a := &p.axes[i]
	overdue := !p.node.Now().Before(a.due)
	a.doubted = false
	landmark, err := p.landmark(t, i)
	if err == nil && (overdue || tagOf(landmark.ID) != p.own.tags[i]) {
		var rtt time.Duration
		if rtt, err = t.Ping(landmark); err == nil {
			p.own.vector[i], p.own.tags[i] = rtt, tagOf(landmark.ID)
			a.failures = 0
			a.due = p.node.Now().Add(reviewInterval/2 + time.Duration(p.node.Rand().Int64N(int64(reviewInterval))))
		}
	}
	if a.pause = min(2*a.pause, churnInterval); p.node.Now().Sub(a.notBefore) > churnInterval || err != nil {
		a.pause = retryInterval
	}
	a.notBefore = p.node.Now().Add(a.pause)
	if err != nil {
		a.due = p.node.Now().Add(min(retryInterval<<a.failures, reviewInterval))
		a.failures = min(a.failures+1, 16)
	}
}

func (p *Proximity) landmark(t overlay.Task, i int) (overlay.Peer, error) {
	if fixed := p.axes[i].fixed; fixed != nil {
		return *fixed, nil
	}
	const spacing = math.MaxUint64 / MaxLandmarks
	position := overlay.At(uint64(i) * spacing)
	location, err := t.Owner(position)
	if err == nil && location.Arc.To.Fraction()-location.Arc.From.Fraction()-1 >= spacing {
		location, err = t.Locate(position)
	}
	if err != nil {
		return overlay.Peer{}, err
	}
	// Where peers bunch up, several positions have one owner. Each axis draws
	// lots among the holders in a way of its own, and the same on every node.
	lot := func(holder overlay.Peer) overlay.Position { return overlay.Hash(string(holder.ID) + string(rune(i))) }
	return slices.MinFunc(location.Holders, func(a, b overlay.Peer) int { return cmp.Compare(lot(a), lot(b)) }), nil
}
