// Package catalogue lists the overlays for the tests that run on all of them.
package catalogue

import (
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

// All returns each overlay and add-on once. On the supervised ones every peer has
// the key, so whichever founds the ring is the supervisor.
func All() []overlay.Overlay {
	supervisor, key := fixture.Supervisor()
	return []overlay.Overlay{
		pon.New(), oscar.New(), debruijn.New(), hypercube.New(),
		floc.New(), floc.Over(debruijn.New(), floc.WithFudge(2)),
		mesh.New(), prop.O(mesh.New(), 2), prop.G(hypercube.New()),
		prefix.PRR(), prefix.LAND(1), can.New(),
		supervised.Hypercube(supervisor, supervised.WithKey(key)),
		supervised.DeBruijn(supervisor, supervised.WithKey(key)),
	}
}
