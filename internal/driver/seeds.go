package driver

import (
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver/bootstrap"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
)

var errUnanswered = fmt.Errorf("the bootstrap function: %w", lifecycle.ErrUnanswered)

// supplySeeds runs off the loop, until that ends.
func (d *Driver) supplySeeds() {
	bootstrap.Source{
		Listed: d.cfg.Node.Seeds,
		Funcs:  d.cfg.Bootstrap,
		Need: func() (need bootstrap.Need, changed <-chan struct{}) {
			changed = d.Changed()
			// A loop that has ended needs nothing.
			_ = d.loop.Do(func() {
				if d.node.Alone() {
					need = bootstrap.Alone
				} else if d.node.NeedsBootstrap() {
					need = bootstrap.Unsure
				}
			})
			return need, changed
		},
		Deliver: func(peers []peer.AddrInfo, err error) {
			d.loop.Post(func() {
				d.reachability.SetSeeds(peers)
				d.node.SetBootstrap(peers, err)
			})
		},
	}.Run(d.loop.Context(), errUnanswered)
}
