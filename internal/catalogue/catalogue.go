// Package catalogue is the one list of Ringway's overlays, for the demo, the
// simulator and the tests.
package catalogue

import (
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/routing/prefix"
	"github.com/ringway-p2p/ringway/routing/prop"
	"github.com/ringway-p2p/ringway/routing/supervised"
)

// Settings go to the overlays that have them. Zero means the default.
type Settings struct {
	Base, Candidates int
	TwoPhase         bool
	// Supervisor has SupervisorKey, if that is set. Without either, every peer has
	// one made-up key, so whichever founds the ring is the supervisor.
	Supervisor    peer.ID
	SupervisorKey crypto.PrivKey
	// fudge goes to FLOC as an add-on.
	fudge int
}

type entry struct {
	name string
	// build is nil where the name joins another entry and an add-on.
	build func(Settings) overlay.Overlay
}

// The fault search picks entries by number, so its seeds replay only on the same list.
var entries = []entry{
	{"pon", func(s Settings) overlay.Overlay { return pon.New(when(s.Base != 0, pon.WithBase(s.Base))...) }},
	{"oscar", func(Settings) overlay.Overlay { return oscar.New() }},
	{"debruijn", func(s Settings) overlay.Overlay {
		return debruijn.New(append(when(s.Base != 0, debruijn.WithBase(s.Base)), when(s.TwoPhase, debruijn.WithTwoPhase())...)...)
	}},
	{"hypercube", func(s Settings) overlay.Overlay {
		return hypercube.New(when(s.Candidates != 0, hypercube.WithProximity(s.Candidates))...)
	}},
	{"floc", func(Settings) overlay.Overlay { return floc.New() }},
	{name: "debruijn+floc"},
	{"mesh", func(Settings) overlay.Overlay { return mesh.New() }},
	{name: "mesh+prop-o"},
	{name: "hypercube+prop-g"},
	{"prr", func(Settings) overlay.Overlay { return prefix.PRR() }},
	{"land", func(Settings) overlay.Overlay { return prefix.LAND(1) }},
	{"can", func(Settings) overlay.Overlay { return can.New() }},
	{"supervised-hypercube", func(s Settings) overlay.Overlay { return supervised.Hypercube(s.supervision()) }},
	{"supervised-debruijn", func(s Settings) overlay.Overlay { return supervised.DeBruijn(s.supervision()) }},
}

var addOns = map[string]func(overlay.Overlay, Settings) overlay.Overlay{
	"floc": func(base overlay.Overlay, s Settings) overlay.Overlay {
		return floc.Over(base, when(s.fudge != 0, floc.WithFudge(s.fudge))...)
	},
	"prop-g": func(base overlay.Overlay, _ Settings) overlay.Overlay { return prop.G(base) },
	"prop-o": func(base overlay.Overlay, _ Settings) overlay.Overlay { return prop.O(base, 2) },
}

// All returns each overlay and add-on once. FLOC as an add-on has a fudge, so that
// the tests cover it both with and without.
func All() []overlay.Overlay { return Settings{fudge: 2}.each(Names()...) }

// Principal returns PON, Oscar and de Bruijn, for the tests that cost too much to
// run on [All].
func Principal() []overlay.Overlay { return Settings{}.each("pon", "oscar", "debruijn") }

func (s Settings) each(names ...string) (overlays []overlay.Overlay) {
	for _, name := range names {
		o, err := s.Named(name)
		if err != nil {
			panic(err) // The names are this file's own.
		}
		overlays = append(overlays, o)
	}
	return overlays
}

func (s Settings) supervision() (peer.ID, supervised.Option) {
	if s.Supervisor == "" {
		s.Supervisor, s.SupervisorKey = fixture.Supervisor()
	}
	return s.Supervisor, supervised.WithKey(s.SupervisorKey)
}

func when[Option any](wanted bool, option Option) []Option {
	if wanted {
		return []Option{option}
	}
	return nil
}
