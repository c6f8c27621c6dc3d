package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// maxRankedProviders bounds the work of one lookup. Any beyond it are still listed.
	maxRankedProviders = 8192
	// unplaced ranks a provider whose distance cannot be estimated.
	unplaced = time.Hour
)

// A provider is a record with what is known of its author.
type provider struct {
	*pb.Record
	presence
	// distance is estimated from the asker.
	distance time.Duration
	// placed is set if most of its landmarks are this node's.
	placed bool
}

// rankedPage returns the best providers for an asker. If it is unsure who among
// them lives, it finds out for the next one.
func (n *Node) rankedPage(slots store.Range, read *pb.Read) *pb.Page {
	providers, more := n.providersIn(slots)
	if len(providers) > 1 {
		n.rankProviders(providers, ping.ParseLabel(string(read.GetNear())))
		n.callRoll(read.GetKey(), providers)
	}
	var p page
	for _, next := range providers {
		if limit := int(read.GetLimit()); p.full() || limit > 0 && len(p.records) >= limit {
			more = true
			break
		}
		p.add(next.Record)
	}
	if more {
		return &pb.Page{Records: p.records, Next: []byte(slots.From)}
	}
	return &pb.Page{Records: p.records}
}

func (n *Node) providersIn(slots store.Range) (providers []provider, more bool) {
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if len(providers) == maxRankedProviders {
			return providers, true
		}
		if !e.Record.GetWithdrawn() {
			providers = append(providers, provider{Record: e.Record})
		}
	}
	return providers, false
}

func (n *Node) rankProviders(providers []provider, asker ping.Coordinates) {
	own := ping.ParseLabel(n.Proximity())
	for i := range providers {
		p := &providers[i]
		p.presence = n.presenceOf(peer.ID(p.GetAuthor()), time.Unix(0, p.GetCreated()))
		coordinates := ping.ParseLabel(cmp.Or(p.label, string(p.GetProximity())))
		p.placed, p.distance = 2*coordinates.Shared(own) >= own.Shared(own), unplaced
		if distance, ok := asker.Distance(coordinates); ok {
			p.distance = distance
		}
	}
	slices.SortStableFunc(providers, func(a, b provider) int {
		if a.absent != b.absent {
			if a.absent {
				return 1
			}
			return -1
		}
		return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(b.GetCreated(), a.GetCreated()))
	})
}
