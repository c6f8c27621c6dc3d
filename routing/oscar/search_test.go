package oscar

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/routing/oscar/internal/wire"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func (s star) Links() iter.Seq[*overlay.Link] { return slices.Values(s.links) }

func (star) Rand() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func (s star) Link(id peer.ID) *overlay.Link {
	if i := slices.IndexFunc(s.links, func(l *overlay.Link) bool { return l.ID == id }); i >= 0 {
		return s.links[i]
	}
	return nil
}

// The peers of these tests are numbered by their positions, and the number is also
// their round trip in tens of milliseconds.
func numberedPeer(n int) overlay.Peer {
	return overlay.Peer{ID: peer.ID(fmt.Sprint(n)), Position: overlay.At(uint64(n))}
}

func numberOf(p overlay.Peer) int { return int(p.Position.Fraction()) }

func numberedLinks(numbers ...int) (links []*overlay.Link) {
	for _, n := range numbers {
		links = append(links, &overlay.Link{Peer: numberedPeer(n), RTT: time.Duration(n) * 10 * time.Millisecond, Outbound: true})
	}
	return links
}

var searched = overlay.Arc{From: overlay.At(10), To: overlay.At(100)}

// A crowd answers a search. Its walks end at 70, 71 and so on, and each peer refers to
// those just below it.
type crowd struct {
	overlay.Task
	referrals    int
	room         map[int]int32
	dead         int
	walks, pings int
}

func (c *crowd) Each(n int, body func(overlay.Task, int)) {
	for i := range n {
		body(c, i)
	}
}

func (c *crowd) Ask(to overlay.Peer, m overlay.Message) (overlay.Message, error) {
	var question wire.Question
	if err := proto.Unmarshal(m.Body, &question); err != nil {
		return overlay.Message{}, err
	}
	end := numberOf(to)
	if question.GetWalk().GetSteps() > 0 {
		end = 70 + c.walks
		c.walks++
	}
	peers := []overlay.Peer{numberedPeer(end)}
	for i := range c.referrals {
		peers = append(peers, numberedPeer(end-1-i))
	}
	return encode(&wire.Answer{Room: c.room[end]}, peers...), nil
}

func (c *crowd) Ping(p overlay.Peer) (time.Duration, error) {
	if c.pings++; numberOf(p) == c.dead {
		return 0, errors.New("no answer")
	}
	return numberedLinks(numberOf(p))[0].RTT, nil
}

func TestASearchFindsNearPeers(t *testing.T) {
	far, lan := numberedLinks(90, 200), numberedLinks(90)
	for name, c := range map[string]struct {
		crowd       crowd
		links       []*overlay.Link
		mayDisplace bool
		best, pings int
	}{
		"it follows referrals":               {crowd{referrals: 5}, far, true, 55, 18},
		"but no more than it asked for":      {crowd{referrals: 50}, far, true, 55, 18},
		"released peers give none":           {crowd{}, far, true, 70, 3},
		"a silent peer is left out":          {crowd{referrals: 5, dead: 55}, far, true, 56, 18},
		"it asks a near link, up to the arc": {crowd{referrals: 5}, numberedLinks(12, 200), true, 10, 5},
		"full peers are not worth a ping":    {crowd{referrals: 5}, far, false, 70, 0},
		"on a LAN it takes the emptiest":     {crowd{referrals: 5, room: map[int]int32{70: 1, 72: 4}}, lan, true, 72, 0},
	} {
		found := (&table{node: star{links: c.links}}).candidates(&c.crowd, searched, 4, c.mayDisplace)
		require.Equal(t, c.best, numberOf(found[0].Peer), name)
		require.Equal(t, c.pings, c.crowd.pings, name)
	}
}

func TestReferralsAreTheNearestFewOnTheArc(t *testing.T) {
	links := numberedLinks(5, 90, 80, 70, 60, 50, 40, 30, 20, 200)
	links[8].Suspect = true
	o := &table{node: star{links: links}}
	for asked, want := range map[uint32][]int{0: {0}, 2: {0, 30, 40}, 1 << 31: {0, 30, 40, 50, 60, 70}} {
		// The arc runs round past the node, and leaves out 5.
		w := newWalk(wire.Walk_VACANCY, "origin", overlay.Arc{From: overlay.At(10), To: overlay.At(1)}, 0)
		w.Referrals = asked
		answer, err := o.step(w)
		require.NoError(t, err)
		var got []int
		for _, p := range answer.Peers {
			got = append(got, numberOf(p))
		}
		require.Equal(t, want, got)
	}
}
