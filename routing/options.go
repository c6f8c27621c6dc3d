package routing

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ipfs/go-datastore"
	record "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/internal/driver/bootstrap"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/pon"
)

const (
	minLifetime   = time.Minute
	minRepairRate = 8 << 10
)

type config struct {
	overlay               overlay.Overlay
	network               string
	seeds                 []peer.AddrInfo
	seedFuncs             []bootstrap.Func
	peersRequired         bool
	linkPolicy            membership.Policy
	ipv4Bits, ipv6Bits    int
	bridges               []peer.ID
	noValues, noProviders bool
	validators            record.NamespacedValidator
	datastore             datastore.Batching
	holders               int
	lifetime              time.Duration
	renew                 bool
	mode                  Mode
	admit                 func(peer.ID) bool
	dialable              func(ma.Multiaddr) bool
	paths                 int
	storeLimit, diskLimit int64
	migrationProgress     func(done, total int)
	peerRate, authorRate  int
	repairRate            int
	tracers               []Tracer
}

// defaults are all here. There is no default bootstrap peer.
func defaults() config {
	return config{
		overlay:    pon.New(),
		network:    "default",
		validators: make(record.NamespacedValidator),
		holders:    membership.DefaultHolders,
		lifetime:   store.DefaultLifetime,
		mode:       ModeAuto,
		paths:      1,
		storeLimit: recorddb.DefaultMemory,
		diskLimit:  recorddb.DefaultDiskLimit,
		peerRate:   driver.DefaultPeerRate,
		authorRate: storage.DefaultAuthorRate,
	}
}

// An Option is a setting for [New].
type Option func(*config) error

// WithOverlay chooses the overlay, which all peers of a network must share. The
// default is pon.New().
func WithOverlay(o overlay.Overlay) Option {
	return func(c *config) error {
		if o == nil {
			return errors.New("WithOverlay: the overlay is nil: pass one such as pon.New()")
		}
		c.overlay = o
		return nil
	}
}

// WithNetwork names the network. The name is part of the protocol ID, so
// networks never mix. It has up to 64 ASCII letters and digits, and after the first
// also any of "._+-", or several such parts with slashes between them. A protocol
// prefix will do: "/myapp/test" is the same network as "myapp/test". The default is "default".
func WithNetwork(name string) Option {
	return func(c *config) error {
		c.network = name
		return nil
	}
}

// WithValidator admits values whose keys begin with /namespace/. Every peer of
// the network needs it. The namespaces "pk" and "ipns" are built in, and may be
// replaced. The validator is called from several goroutines, the router's event loop
// among them, and must not block.
func WithValidator(namespace string, v record.Validator) Option {
	return func(c *config) error {
		if namespace == "" || strings.Contains(namespace, "/") {
			return fmt.Errorf(`WithValidator: bad namespace %q: for keys like /v/name, pass "v"`, namespace)
		}
		if v == nil {
			return fmt.Errorf("WithValidator: the validator for %q is nil: pass a record.Validator", namespace)
		}
		c.validators[namespace] = v
		return nil
	}
}

// WithoutValues is for a network that has no use for values. The router stores none, and
// PutValue, GetValue and SearchValue return routing.ErrNotSupported. Give it to every peer.
func WithoutValues() Option {
	return func(c *config) error {
		c.noValues = true
		return nil
	}
}

// WithoutProviders is for a network that has no use for providers. The router stores none and
// finds none, and the calls that can fail return routing.ErrNotSupported. Give it to every peer.
func WithoutProviders() Option {
	return func(c *config) error {
		c.noProviders = true
		return nil
	}
}

// WithDatastore keeps the router's records, its place and its peers across
// restarts, so that it needs no bootstrap peer to come back. Give the host the
// same identity each time. The records then live in the datastore, up to [WithDiskLimit],
// and memory has only a cache. The router uses keys under /ringway, from several goroutines,
// and does not close the datastore. It guards a bare MapDatastore itself, unless others use that too.
// [New] converts a datastore that the first release wrote.
func WithDatastore(ds datastore.Batching) Option {
	return func(c *config) error {
		if ds == nil {
			return errors.New("WithDatastore: the datastore is nil: leave the option out to keep records in memory")
		}
		c.datastore = ds
		return nil
	}
}

// WithMigrationProgress has [New] call report while it converts a datastore that an
// earlier release wrote: at the start, and then every few seconds. The counts are of records.
func WithMigrationProgress(report func(done, total int)) Option {
	return func(c *config) error {
		c.migrationProgress = report
		return nil
	}
}

// WithHolders sets how many peers keep each record, from 1 to 32. Give every
// peer of a network the same number. The default is 9.
func WithHolders(n int) Option {
	return func(c *config) error {
		if n < 1 || n > membership.MaxNeighbours {
			return fmt.Errorf("WithHolders: %d is out of range: give 1 to %d", n, membership.MaxNeighbours)
		}
		c.holders = n
		return nil
	}
}

// WithRepairBandwidth caps the records that the router sends for repair and hand-off, and
// those that it fetches for them, at so many bytes a second each: at least 8 KiB. A join,
// a drain and a recovery then take longer. By default they use what the line has to spare.
func WithRepairBandwidth(bytesPerSecond int) Option {
	return func(c *config) error {
		if bytesPerSecond < minRepairRate {
			return fmt.Errorf("WithRepairBandwidth: %d bytes a second are too few: give at least %d, or leave the option out", bytesPerSecond, minRepairRate)
		}
		c.repairRate = bytesPerSecond
		return nil
	}
}

// WithRecordLifetime sets how long the records that this router writes are
// kept, from a minute to 7 days. The default is 48 hours.
func WithRecordLifetime(d time.Duration) Option {
	return func(c *config) error {
		if d < minLifetime || d > protocol.MaxLifetime {
			return fmt.Errorf("WithRecordLifetime: %v is out of range: give %v to %v", d, minLifetime, protocol.MaxLifetime)
		}
		c.lifetime = d
		return nil
	}
}

// WithRenewal has the router write its provider records, names and values again
// when half their lifetime has passed, until they are withdrawn or replaced. With
// [WithDatastore] it goes on doing so after a restart. A provider record or name is
// renewed even if its first write failed.
func WithRenewal() Option {
	return func(c *config) error {
		c.renew = true
		return nil
	}
}

// A Mode says whether a router sits on the ring.
type Mode int

const (
	// ModeAuto follows libp2p's reachability events: a public host is a server, and
	// a private one a client, unless the whole ring is on its LAN. While that is unknown
	// it is a server, unless it has bootstrap peers and either listens nowhere or seems
	// undialable: on the internet, nobody's bootstrap peer and never dialled by a stranger,
	// it has no public address or two peers have failed to reach it there.
	ModeAuto = Mode(driver.ModeAuto)
	// ModeClient stays off the ring and holds no records, but has every operation.
	// It need not be dialable.
	ModeClient = Mode(driver.ModeClient)
	// ModeServer sits on the ring, and should be dialable.
	ModeServer = Mode(driver.ModeServer)
)

// WithMode sets the mode. The default is [ModeAuto].
func WithMode(mode Mode) Option {
	return func(c *config) error {
		if mode != ModeAuto && mode != ModeClient && mode != ModeServer {
			return fmt.Errorf("WithMode: %d is no mode: give ModeAuto, ModeClient or ModeServer", mode)
		}
		c.mode = mode
		return nil
	}
}
