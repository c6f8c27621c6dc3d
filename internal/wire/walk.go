package wire

import (
	"iter"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// JustBefore is a position that a peer's predecessor owns, whether or not it knows of the peer.
func JustBefore(p overlay.Position) overlay.Position {
	digits := []byte(p)
	for i := len(digits) - 1; i >= 0; i-- {
		if digits[i]--; digits[i] != 0xff {
			break
		}
	}
	return overlay.Position(digits)
}

// WalkBack yields a position's owner and then the servers before it, once round the ring.
// It makes a lookup for each key's worth of holders, and an error is the last thing yielded.
func WalkBack(from overlay.Position, locate func(overlay.Position) (overlay.Location, error)) iter.Seq2[overlay.Peer, error] {
	return func(yield func(overlay.Peer, error) bool) {
		for seen := make(map[peer.ID]bool); ; {
			location, err := locate(from)
			if err != nil {
				yield(overlay.Peer{}, err)
				return
			}
			for _, p := range location.Holders {
				if seen[p.ID] || !yield(p, nil) {
					return
				}
				seen[p.ID], from = true, JustBefore(p.Position)
			}
		}
	}
}
