package fabric

import (
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/host/autonat"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
)

// dialBackTimeout is how long AutoNAT sits out a failed dial-back, even on a closed
// host. A bubble that ended sooner would report that goroutine as leaked.
const dialBackTimeout = 15 * time.Second

// reapAutoNAT closes a host's AutoNAT a second time, soon after the host has closed. A
// probe that the first close cuts short can switch the service back on, for ever.
func reapAutoNAT(h host.Host) {
	owner, hasAutoNAT := h.(interface{ GetAutoNat() autonat.AutoNAT })
	s, isSwarm := h.Network().(*swarm.Swarm)
	if !hasAutoNAT || !isSwarm {
		return
	}
	go func() {
		<-s.Done()
		time.Sleep(time.Second)
		_ = owner.GetAutoNat().Close() // The host's own close has reported any error.
	}()
}
