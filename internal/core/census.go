package core

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A sign of life, or of absence, is checked again after presenceLife. It is
	// forgotten after presenceMemory.
	presenceLife, presenceMemory = 5 * time.Minute, 6 * time.Hour
	maxPresences                 = 1 << 16
	// A roll call goes down a key's providers, rollCallWidth at a time, until
	// enoughPresent have answered.
	rollCallWidth, enoughPresent = 16, 20
	maxRollCalls                 = 2
)

// A census is what a holder has found out about the authors of provider records.
// It asks only when a key is looked up, and only the order of results depends on it.
type census struct {
	presences map[peer.ID]presence
	// calling holds the keys whose roll calls are under way.
	calling []string
}

type presence struct {
	absent bool
	when   time.Time
	// label is a proximity label that is newer than the record's, if any.
	label string
}

func (c *census) note(id peer.ID, p presence) {
	if c.presences == nil {
		c.presences = make(map[peer.ID]presence)
	}
	if old, known := c.presences[id]; known || len(c.presences) < maxPresences {
		if p.label == "" {
			p.label = old.label
		}
		c.presences[id] = p
	}
}

func (c *census) trim(now time.Time) {
	memory := presenceMemory
	if len(c.presences) == maxPresences {
		memory = presenceLife
	}
	maps.DeleteFunc(c.presences, func(_ peer.ID, p presence) bool { return now.Sub(p.when) > memory })
}

// presenceOf returns the latest sign, of which the record itself is one.
func (n *Node) presenceOf(id peer.ID, provided time.Time) presence {
	p := n.census.presences[id]
	if provided.After(p.when) {
		p = presence{when: provided}
	}
	if id == n.ID {
		p = presence{when: n.env.Now(), label: n.Proximity()}
	}
	return p
}

// callRoll checks on the providers that stand first and have not been seen lately.
func (n *Node) callRoll(key []byte, ranked []provider) {
	c := &n.census
	if len(c.calling) == maxRollCalls || slices.Contains(c.calling, string(key)) {
		return
	}
	present := 0
	unsure := func(p provider) bool {
		fresh := n.env.Now().Sub(p.when) < presenceLife && (p.placed || p.absent || n.census.presences[peer.ID(p.GetAuthor())].when.Equal(p.when))
		if fresh && !p.absent {
			present++
		}
		return !fresh && (present < enoughPresent || !p.placed && !p.absent)
	}
	first := slices.IndexFunc(ranked, unsure)
	if first < 0 {
		return
	}
	c.calling = append(c.calling, string(key))
	n.tasks.Go(func(t *task.Task) {
		for left := ranked[first:]; len(left) > 0 && n.joining.joined; {
			var batch []provider
			for ; len(left) > 0 && len(batch) < rollCallWidth; left = left[1:] {
				if unsure(left[0]) {
					batch = append(batch, left[0])
				}
			}
			present += n.checkOn(t, batch)
		}
		c.calling = slices.DeleteFunc(c.calling, func(calling string) bool { return calling == string(key) })
	})
}

// checkOn counts the providers that answer, and tells the neighbours who did.
func (n *Node) checkOn(t *task.Task, batch []provider) (present int) {
	report := new(pb.Census)
	t.Each(len(batch), len(batch), func(t *task.Task, i int) {
		found := n.findProvider(t, batch[i])
		n.census.note(peer.ID(found.GetId()), presence{found.GetAbsent(), n.env.Now(), string(found.GetProximity())})
		if report.Providers = append(report.Providers, found); !found.GetAbsent() {
			present++
		}
	})
	for _, l := range n.ring.neighbours {
		if len(batch) > 0 && !l.Suspect {
			n.send(l.Peer, &pb.Frame{Body: &pb.Frame_Census{Census: report}})
		}
	}
	return present
}

func (n *Node) findProvider(t *task.Task, p provider) *pb.Census_Presence {
	found := &pb.Census_Presence{Id: p.GetAuthor()}
	author := overlay.Peer{ID: peer.ID(p.GetAuthor()), Addrs: protocol.AuthorAddrs(p.Record)}
	if !n.reaches(t, author) {
		// It may have other addresses by now.
		read := &pb.Read{Kind: pb.Record_ADDRESS, Key: p.GetAuthor()}
		reply, _ := n.request(t, store.Position(read.GetKind(), read.GetKey()), ReadRequest(read))
		newer := reply.GetResult().GetPage().GetRecords()
		if found.Absent = len(newer) == 0 || bytes.Equal(newer[0].GetValue(), p.GetValue()); found.GetAbsent() {
			return found
		}
		author.Addrs = protocol.AuthorAddrs(newer[0])
		found.Absent = !n.reaches(t, author)
	}
	if !found.GetAbsent() && !p.placed {
		// A client does not answer, and keeps the label in its record.
		answer, _ := n.ask(t, author, &pb.Frame{Body: &pb.Frame_Probe{Probe: &pb.Probe{WantsProximity: true}}})
		if label := answer.GetAck().GetProximity(); len(label) <= maxLabelSize {
			found.Proximity = label
		}
	}
	return found
}

func (n *Node) reaches(t *task.Task, p overlay.Peer) bool {
	if l := n.links.byID[p.ID]; l != nil && !l.Suspect {
		return true
	}
	_, err := task.Await(t, func(done func(time.Duration, error)) { n.env.Ping(p, done) })
	return err == nil || errors.Is(err, ErrNoPing)
}

func (n *Node) handleCensus(from *link, report *pb.Census) {
	if from == nil || !from.Neighbour || len(report.GetProviders()) > maxPeersInFrame {
		return
	}
	for _, p := range report.GetProviders() {
		if len(p.GetId()) <= maxIDSize && len(p.GetProximity()) <= maxLabelSize {
			n.census.note(peer.ID(p.GetId()), presence{p.GetAbsent(), n.env.Now(), string(p.GetProximity())})
		}
	}
}
