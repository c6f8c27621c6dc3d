package can

import (
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A place is a cut in the tree of halvings, and the zones tile the space if every
// cut's parent is there too. When a leaf's peer goes, its sibling's zone grows over
// it and that holds. When any other goes, a leaf must move up into its place.

const (
	// promiseLife is how long half a zone stays set aside for a joiner.
	promiseLife = 10 * time.Second
	maxPromises = 64
	// A misshapen zone is left for so long, as a joiner or a mover may be on its way.
	mendTimeout = 8 * time.Second
	noMending   = time.Hour
)

// Each question is one of these bytes and then a fraction. The answer to a split
// is the joiner's place.
const (
	askSplit byte = iota + 1
	askFill
	questionSize = 9
)

type tiling struct {
	promises []promise
	// misshapen is the node's arc while that is no box, and due when to act on it.
	misshapen overlay.Arc
	due       time.Time
	moving    bool
}

type promise struct {
	place uint64
	until time.Time
}

func question(kind byte, x uint64) overlay.Message {
	return overlay.Message{Body: binary.BigEndian.AppendUint64([]byte{kind}, x)}
}

// Place implements [overlay.Placer]: the owner of a random point gives up half its zone.
func (c *table) Place(t overlay.Task, _ overlay.Peer) (overlay.Position, error) {
	point := c.choosePoint(t)
	location, err := t.Owner(fraction.End(point))
	if err != nil {
		return "", err
	}
	answer, err := t.Ask(location.Holders[0], question(askSplit, point))
	if err == nil && len(answer.Body) != 8 {
		err = errors.New("the zone's owner named no place")
	}
	return overlay.Position(answer.Body), err
}

// choosePoint gives each order of the landmarks an equal arc, and draws from that.
func (c *table) choosePoint(t overlay.Task) uint64 {
	rtts := make([]time.Duration, len(c.landmarks))
	t.Each(len(rtts), func(t overlay.Task, i int) {
		var err error
		if rtts[i], err = t.Ping(overlay.Peer{ID: c.landmarks[i].ID, Addrs: c.landmarks[i].Addrs}); err != nil {
			rtts[i] = math.MaxInt64
		}
	})
	start, width := uint64(0), uint64(math.MaxUint64)
	for len(rtts) > 0 {
		nearest := slices.Index(rtts, slices.Min(rtts))
		width /= uint64(len(rtts))
		start += uint64(nearest) * width
		rtts = slices.Delete(rtts, nearest, nearest+1)
	}
	return start + c.node.Rand().Uint64N(width)
}

// Respond implements [overlay.Responder].
func (c *table) Respond(from peer.ID, q overlay.Message) (overlay.Answer, error) {
	if len(q.Body) != questionSize {
		return c.links.Respond(from, q)
	}
	switch x := binary.BigEndian.Uint64(q.Body[1:]); {
	case q.Body[0] == askSplit:
		return c.split(x)
	case q.Body[0] == askFill && c.node.Link(from) != nil:
		return c.fill(x), nil
	}
	return overlay.Answer{}, errors.New("the question is not about a zone")
}

// split halves the part of the zone round a point, counting promised halves as gone.
func (c *table) split(point uint64) (overlay.Answer, error) {
	now := c.node.Now()
	c.promises = slices.DeleteFunc(c.promises, func(p promise) bool { return now.After(p.until) })
	for b := range boxesOf(c.node.Self().Owns) {
		for b.stretch().Contains(point) && b.depth < 64 && len(c.promises) < maxPromises {
			halves := b.halves()
			place := halves[1].start
			if !slices.ContainsFunc(c.promises, func(p promise) bool { return p.place == place }) {
				c.promises = append(c.promises, promise{place, now.Add(promiseLife)})
				return overlay.Answer{Message: overlay.Message{Body: []byte(overlay.At(place))}}, nil
			}
			b = halves[point>>(63-b.depth)&1]
		}
	}
	return overlay.Answer{}, errors.New("the peer cannot split its zone there")
}

// height is that of a cut in the tree. The root's, at 0, is the greatest.
func height(p overlay.Position) int { return bits.TrailingZeros64(p.Fraction()) }

// fill passes a vacant cut down the tree, by ring neighbours, until a leaf takes it.
func (c *table) fill(vacant uint64) overlay.Answer {
	self := c.node.Self().Position
	for _, l := range c.adjacent() {
		if height(l.Position) < height(self) {
			return overlay.Answer{Message: question(askFill, vacant), Relay: l.ID}
		}
	}
	if !c.moving && height(overlay.At(vacant)) > height(self) {
		c.moving = c.node.Go(func(t overlay.Task) {
			// If it fails, the vacancy is passed down again.
			_ = t.Move(overlay.At(vacant))
			c.moving = false
		})
	}
	return overlay.Answer{}
}

// adjacent returns the successor and the predecessor, or none.
func (c *table) adjacent() (sides []*overlay.Link) {
	for _, links := range []iter.Seq[*overlay.Link]{c.node.Links(), c.node.LinksBefore(c.node.Self().Position)} {
		for l := range links {
			sides = append(sides, l)
			break
		}
	}
	return sides
}

// mend sees to it that the node's zone is one box, and returns when to look again.
func (c *table) mend(t overlay.Task) time.Duration {
	owns, now := c.node.Self().Owns, c.node.Now()
	boxes := slices.Collect(boxesOf(owns))
	shared := owns.From != owns.To && owns.From.Fraction() == owns.To.Fraction()
	if len(boxes) == 1 && !shared {
		c.misshapen = overlay.Arc{}
		return noMending
	}
	// A founder has nobody to wait for.
	if owns != c.misshapen && owns.From != owns.To {
		c.misshapen, c.due = owns, now.Add(mendTimeout)
	}
	if now.Before(c.due) {
		return c.due.Sub(now)
	}
	c.due = now.Add(mendTimeout)

	// Whatever fails here shows again at the next pass.
	if shared {
		if place, err := c.Place(t, overlay.Peer{}); err == nil {
			_ = t.Move(place)
		}
		return mendTimeout
	}
	vacant := slices.MaxFunc(boxes[1:], func(a, b box) int { return cmp.Compare(height(overlay.At(a.start)), height(overlay.At(b.start))) }).start
	switch {
	case owns.From == owns.To:
		_ = t.Move(overlay.At(0))
	case len(c.adjacent()) == 0:
	case height(owns.To) < height(owns.From):
		_, _ = t.Ask(c.adjacent()[0].Peer, question(askFill, vacant))
	default:
		if passed := c.fill(vacant); passed.Relay != "" {
			_, _ = t.Ask(c.node.Link(passed.Relay).Peer, passed.Message)
		}
	}
	return mendTimeout
}
