package routing

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/forward"
)

const (
	minStoreLimit = 1 << 20
	maxRate       = 100_000_000
)

// WithAdmission has the router talk only to the peers that admit allows. It is
// asked again as they talk, at most once a second, so a peer can be put out later.
// It is called from several goroutines, and should be the same on every peer.
func WithAdmission(admit func(peer.ID) bool) Option {
	return func(c *config) error {
		if admit == nil {
			return errors.New("WithAdmission: the function is nil: leave the option out to admit everyone")
		}
		c.admit = admit
		return nil
	}
}

// WithAddressFilter decides which addresses the router may dial, return or give out, the
// host's own among them. It is called from several goroutines, and must not block. By
// default a host on the internet keeps to public addresses, and one whose bootstrap peer
// answers at a private address keeps all. A bootstrap peer is dialled whatever it says.
func WithAddressFilter(allow func(ma.Multiaddr) bool) Option {
	return func(c *config) error {
		if allow == nil {
			return errors.New("WithAddressFilter: the function is nil: leave the option out for the default")
		}
		c.dialable = allow
		return nil
	}
}

// WithPaths sends each request along so many ways at once, from 1 to 4, and pools
// what reads find. That gets round peers that drop requests or withhold records,
// for so many times the traffic. The default is 1.
func WithPaths(n int) Option {
	return func(c *config) error {
		if n < 1 || n > forward.MaxPaths {
			return fmt.Errorf("WithPaths: %d is out of range: give 1 to %d", n, forward.MaxPaths)
		}
		c.paths = n
		return nil
	}
}

// WithStoreLimit bounds the memory for the records that the router holds for the
// network. Once half of it is used, an author can grow only to a 64th of it, and
// values together to a quarter. With a datastore it bounds their cache, and
// [WithDiskLimit] the records. The default is 1 GiB, and the least 1 MiB.
func WithStoreLimit(bytes int64) Option {
	return func(c *config) error {
		if bytes < minStoreLimit {
			return fmt.Errorf("WithStoreLimit: %d bytes are too few: give at least %d", bytes, minStoreLimit)
		}
		c.storeLimit = bytes
		return nil
	}
}

// WithDiskLimit bounds what the records that the router holds for the network take in its
// datastore, with the same shares as [WithStoreLimit]. Those that it renews may take as much
// again. A record counts with room for its withdrawal and for rewriting it: a key of
// ProvideMany about 700 bytes, and a value three times its size. The default is 64 GiB,
// and the least 1 MiB.
func WithDiskLimit(bytes int64) Option {
	return func(c *config) error {
		if bytes < minStoreLimit {
			return fmt.Errorf("WithDiskLimit: %d bytes are too few: give at least %d", bytes, minStoreLimit)
		}
		c.diskLimit = bytes
		return nil
	}
}

// WithRateLimits sets how many requests a second the router takes from one peer,
// where each KiB counts as one more, and how many new records and messages from
// one author, who may send ten seconds' worth at once. The rest are refused as busy,
// and their origins try again. The defaults are 10,000 and 2,000.
func WithRateLimits(perPeer, perAuthor int) Option {
	return func(c *config) error {
		if min(perPeer, perAuthor) < 1 || max(perPeer, perAuthor) > maxRate {
			return fmt.Errorf("WithRateLimits: %d and %d are out of range: give 1 to %d", perPeer, perAuthor, maxRate)
		}
		c.peerRate, c.authorRate = perPeer, perAuthor
		return nil
	}
}
