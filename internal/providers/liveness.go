package providers

import (
	"cmp"
	"maps"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// A sign of life, or of absence, is checked again after signLife. It is
	// forgotten after signMemory.
	signLife, signMemory = 5 * time.Minute, 6 * time.Hour
	maxSigns             = 1 << 16
)

// liveness is what a holder has found out about the authors of provider records.
type liveness map[peer.ID]sign

// A sign is one of life, or of absence.
type sign struct {
	absent bool
	when   time.Time
	// label is a proximity label that is newer than the record's, if any.
	label string
}

func (l liveness) note(p *pb.Census_Presence, now time.Time) {
	id := peer.ID(p.GetId())
	if old, known := l[id]; known || len(l) < maxSigns {
		l[id] = sign{p.GetAbsent(), now, cmp.Or(string(p.GetProximity()), old.label)}
	}
}

// latest returns a provider's latest sign, of which its record is one.
func (l liveness) latest(id peer.ID, provided time.Time) sign {
	if s := l[id]; !provided.After(s.when) {
		return s
	}
	return sign{when: provided}
}

// Trim forgets old signs, and sooner if there is no room for new ones.
func (r *Ranker) Trim() {
	now, memory := r.cfg.Now(), signMemory
	if len(r.liveness) == maxSigns {
		memory = signLife
	}
	maps.DeleteFunc(r.liveness, func(_ peer.ID, s sign) bool { return now.Sub(s.when) > memory })
}

// HandleReport takes a neighbour's word on which providers have just answered it.
func (r *Ranker) HandleReport(from peer.ID, report *pb.Census) {
	if l := r.cfg.Ring.Link(from); l != nil && l.Neighbour {
		for _, p := range wire.Presences(report) {
			r.liveness.note(p, r.cfg.Now())
		}
	}
}
