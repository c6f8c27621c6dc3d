package routing

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/forward"
)

const (
	minStoreLimit = 1 << 20
	maxRate       = 100_000_000
	maxBridges    = 256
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

// WithLinkFilter has the router link only to the peers that allow passes, so that only those hold
// its records and carry its requests. Unlike [WithAdmission] it still serves the others. One that most
// of its neighbours refuse becomes a client, whatever its mode, and tries again within the hour.
//
// The filter should be the same on every peer. Links are put to it again twice a minute. It runs
// on the router's event loop, so it must not block or call the router.
func WithLinkFilter(allow func(peer.ID) bool) Option {
	return func(c *config) error {
		if allow == nil {
			return errors.New("WithLinkFilter: the function is nil: leave the option out to link to anyone")
		}
		c.linkPolicy.Filter = allow
		return nil
	}
}

// WithIPRangeLimit has the router keep at most so many links in one range of IP addresses, such
// as 3 in each /24 or /48. It goes by the addresses that they connect from, private ones included.
// Ring neighbours come before other links, and those that find no room fare as under [WithLinkFilter].
func WithIPRangeLimit(links, ipv4Bits, ipv6Bits int) Option {
	return func(c *config) error {
		if links < 1 || min(ipv4Bits, ipv6Bits) < 1 || ipv4Bits > 32 || ipv6Bits > 128 {
			return fmt.Errorf("WithIPRangeLimit: %d links in a /%d or /%d are out of range: give at least 1 link, 1 to 32 bits and 1 to 128",
				links, ipv4Bits, ipv6Bits)
		}
		c.linkPolicy.PerRange, c.ipv4Bits, c.ipv6Bits = links, ipv4Bits, ipv6Bits
		return nil
	}
}

// WithTrustedBridges names up to 256 peers that run package kadbridge. The router stores and returns
// the provider records that those sign for their Kademlia clients, and so believes them on who
// provides what. Every peer needs the same list, clients too. A router always trusts itself.
func WithTrustedBridges(bridges ...peer.ID) Option {
	return func(c *config) error {
		if slices.Contains(bridges, "") {
			return errors.New("WithTrustedBridges: an ID is empty: pass each bridge's peer ID")
		}
		if c.bridges = slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.bridges, bridges)))); len(c.bridges) > maxBridges {
			return fmt.Errorf("WithTrustedBridges: more than %d bridges: a handful is enough", maxBridges)
		}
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
