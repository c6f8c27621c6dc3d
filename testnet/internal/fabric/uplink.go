package fabric

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/ringway-p2p/ringway/testnet/internal/memnet"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// SetUplink bounds what a host on [Memory] sends. Zero means no bound.
func SetUplink(h host.Host, bitsPerSecond int) error {
	if bitsPerSecond < 0 {
		return fmt.Errorf("an uplink of %d bit/s: give a positive rate, or zero for no bound", bitsPerSecond)
	}
	if s, ok := h.Network().(*swarm.Swarm); ok {
		if t, ok := s.TransportForListening(listenAddr(wan.FirstAddr(0, wan.Public))).(*memnet.Transport); ok {
			t.SetUplink(bitsPerSecond)
			return nil
		}
	}
	return errors.New("only a running host on in-memory links has an uplink to set")
}
