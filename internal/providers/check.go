package providers

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// A check goes down a key's providers, checkWidth at a time, until enoughLive
	// have answered.
	checkWidth, enoughLive = 16, 20
	maxChecks              = 2
)

// checkFirst checks on the providers that stand first and have not been seen lately.
func (r *Ranker) checkFirst(key []byte, ranked []provider) {
	if len(r.checking) == maxChecks || slices.Contains(r.checking, string(key)) {
		return
	}
	live := 0
	unsure := func(p provider) bool {
		checked := r.liveness[peer.ID(p.GetAuthor())].when.Equal(p.when)
		fresh := r.cfg.Now().Sub(p.when) < signLife && (p.placed || p.absent || checked)
		if fresh && !p.absent {
			live++
		}
		return !fresh && (live < enoughLive || !p.placed && !p.absent)
	}
	first := slices.IndexFunc(ranked, unsure)
	if first < 0 {
		return
	}
	r.checking = append(r.checking, string(key))
	r.sched.Go(func(t *sched.Task) {
		for left := ranked[first:]; len(left) > 0 && r.cfg.Ring.Joined(); {
			var batch []provider
			for ; len(left) > 0 && len(batch) < checkWidth; left = left[1:] {
				if unsure(left[0]) {
					batch = append(batch, left[0])
				}
			}
			live += r.check(t, batch)
		}
		r.checking = slices.DeleteFunc(r.checking, func(other string) bool { return other == string(key) })
	})
}

// check counts the providers that answer, and tells the neighbours who did.
func (r *Ranker) check(t *sched.Task, batch []provider) (live int) {
	if len(batch) == 0 {
		return 0
	}
	report := new(pb.Census)
	t.Each(len(batch), len(batch), func(t *sched.Task, i int) {
		found := r.find(t, batch[i])
		r.liveness.note(found, r.cfg.Now())
		if report.Providers = append(report.Providers, found); !found.GetAbsent() {
			live++
		}
	})
	for _, l := range membership.Responsive(r.cfg.Ring.Neighbours()) {
		r.calls.Send(l.Peer, &pb.Frame{Body: &pb.Frame_Census{Census: report}})
	}
	return live
}

func (r *Ranker) find(t *sched.Task, p provider) *pb.Census_Presence {
	found := &pb.Census_Presence{Id: p.GetAuthor()}
	author := overlay.Peer{ID: peer.ID(p.GetAuthor()), Addrs: protocol.AuthorAddrs(p.Record)}
	if !r.reaches(t, author) {
		// It may have other addresses by now.
		read := &pb.Read{Kind: pb.Record_ADDRESS, Key: p.GetAuthor()}
		result, _ := r.cfg.Request(t, store.Position(read.GetKind(), read.GetKey()), wire.ReadRequest(read))
		newer := result.GetPage().GetRecords()
		if found.Absent = len(newer) == 0 || bytes.Equal(newer[0].GetValue(), p.GetValue()); found.GetAbsent() {
			return found
		}
		author.Addrs = protocol.AuthorAddrs(newer[0])
		found.Absent = !r.reaches(t, author)
	}
	if !found.GetAbsent() && !p.placed {
		// A client does not answer, and keeps the label in its record.
		answer, _ := r.calls.Ask(t, author, &pb.Frame{Body: &pb.Frame_Probe{Probe: &pb.Probe{WantsProximity: true}}})
		found.Proximity = []byte(wire.DecodeLabel(answer.GetAck().GetProximity()))
	}
	return found
}

// HandleProbe tells a holder this node's current proximity label.
func (r *Ranker) HandleProbe(c rpc.Caller) {
	r.calls.Answer(c, &pb.Frame{Body: &pb.Frame_Ack{Ack: &pb.Ack{Proximity: []byte(r.cfg.Proximity())}}})
}

func (r *Ranker) reaches(t *sched.Task, p overlay.Peer) bool {
	if l := r.cfg.Ring.Link(p.ID); l != nil && !l.Suspect {
		return true
	}
	_, err := sched.Await(t, func(done func(time.Duration, error)) { r.cfg.Pinger.Ping(p, done) })
	return err == nil || errors.Is(err, rpc.ErrNoPing)
}
