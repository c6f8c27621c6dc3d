package dial

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	msmux "github.com/multiformats/go-multistream"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/protocol"
)

// Explain turns a failed negotiation into something that a user can act on. libp2p
// negotiates lazily, so the error may also come from a stream's first read or write.
func (d *Dialer) Explain(id peer.ID, err error) error {
	var reset *network.StreamError
	if errors.As(err, &reset) && reset.Remote && reset.ErrorCode == network.StreamGated {
		return errors.New("it does not admit this peer: ask for this peer's ID to be allowed by its WithAdmission")
	}
	if !errors.Is(err, msmux.ErrNotSupported[libp2pprotocol.ID]{}) {
		return err
	}
	if m, ok := peerbook.FindMismatch(d.cfg.Protocol, id, d.cfg.Peers.Protocols(id)); ok {
		network, overlay, _ := protocol.ParseID(d.cfg.Protocol)
		return fmt.Errorf("it runs network %q on overlay %q, not %q on %q: give every peer the same network and overlay",
			m.Network, m.Overlay, network, overlay)
	}
	return errors.New("it does not run Ringway, is in client mode, or has closed its router")
}
