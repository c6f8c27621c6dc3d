package scale

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/pprof"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/ipfs/go-cid"
	"github.com/ipfs/go-datastore"
	pebbleds "github.com/ipfs/go-ds-pebble"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
)

// specVariable makes a run of the test binary a peer, which takes commands until its input ends.
const specVariable = "RINGWAY_SCALE_PEER"

// A spec says what a peer is.
type spec struct {
	Kad, Client, Renew bool
	Number             byte
	Listen             string
	Seeds              []peer.AddrInfo
	// Folder is empty for a peer without a datastore.
	Folder   string
	Lifetime time.Duration
	Profile  string
}

// A command has one of its fields set, or none to ask for the status.
type command struct {
	// Provide is how many keys to provide, PerCall at a time.
	Provide, PerCall int
	// Find is a key to find up to Count providers of.
	Find  string
	Count int
	// TimePauses starts to time the router's event loop.
	TimePauses bool
}

type answer struct {
	Addr           peer.AddrInfo
	Found, Records int
	Took, Pause    time.Duration
	Err            string
}

func TestMain(m *testing.M) {
	encoded := os.Getenv(specVariable)
	if encoded == "" {
		os.Exit(m.Run())
	}
	flag.Parse()
	var s spec
	err := json.Unmarshal([]byte(encoded), &s)
	if err == nil {
		err = s.run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "peer", s.Number, "failed:", err)
		os.Exit(1)
	}
}

// A router is what the benchmarks need of either contender.
type router interface {
	ProvideMany(context.Context, []multihash.Multihash) error
	FindProvidersAsync(context.Context, cid.Cid, int) <-chan peer.AddrInfo
	Close() error
}

type quiet struct{ pebble.Logger }

func (quiet) Infof(string, ...any) {}

// openPebble leaves every option as go-ds-pebble has it.
func openPebble(folder string) (*pebbleds.Datastore, error) {
	return pebbleds.NewDatastore(folder, pebbleds.WithPebbleOpts(&pebble.Options{Logger: quiet{pebble.DefaultLogger}}))
}

func identity(number byte) (crypto.PrivKey, error) {
	key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{number}))
	return key, err
}

func (s spec) run() (err error) {
	if s.Profile != "" {
		file, err := os.Create(s.Profile)
		if err != nil {
			return err
		}
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	var ds datastore.Batching
	if s.Folder != "" {
		if ds, err = openPebble(s.Folder); err != nil {
			return err
		}
		defer ds.Close()
	}
	key, err := identity(s.Number)
	if err != nil {
		return err
	}
	h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings(s.Listen))
	if err != nil {
		return err
	}
	start := s.startRingway
	if s.Kad {
		start = s.startKad
	}
	r, err := start(h, ds)
	if err != nil {
		return errors.Join(err, h.Close())
	}
	err = (&server{router: r, host: h}).serve()
	// With the host closed first, nobody hands anything over.
	return errors.Join(err, h.Close(), r.Close())
}

func (s spec) startRingway(h host.Host, ds datastore.Batching) (router, error) {
	options := []routing.Option{routing.WithBootstrapPeers(s.Seeds...), routing.WithMode(routing.ModeServer)}
	if s.Client {
		options = append(options, routing.WithMode(routing.ModeClient))
	}
	if ds != nil {
		options = append(options, routing.WithDatastore(ds))
	}
	if s.Renew {
		options = append(options, routing.WithRenewal())
	}
	if s.Lifetime > 0 {
		options = append(options, routing.WithRecordLifetime(s.Lifetime))
	}
	return routing.New(h, options...)
}

type server struct {
	router router
	host   host.Host
	pause  atomic.Int64
}

func (s *server) serve() error {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for in.More() {
		var c command
		if err := in.Decode(&c); err != nil {
			return err
		}
		if err := out.Encode(s.obey(c)); err != nil {
			return err
		}
	}
	return nil
}

func keyName(i int) string { return fmt.Sprint("key ", i) }

func (s *server) obey(c command) (a answer) {
	ctx := context.Background()
	for first := 0; first < c.Provide && a.Err == ""; first += c.PerCall {
		keys := make([]multihash.Multihash, min(c.PerCall, c.Provide-first))
		for i := range keys {
			keys[i] = fixture.CID(keyName(first + i)).Hash()
		}
		began := time.Now()
		if err := s.router.ProvideMany(ctx, keys); err != nil {
			a.Err = fmt.Sprintf("after %d keys: %v", first, err)
		}
		a.Took += time.Since(began)
	}
	if c.Find != "" {
		began := time.Now()
		for range s.router.FindProvidersAsync(ctx, fixture.CID(c.Find), c.Count) {
			if a.Found++; a.Found == c.Count {
				break
			}
		}
		a.Took = time.Since(began)
	}
	if r, ok := s.router.(*routing.Router); ok {
		if a.Records = r.Status().Records; c.TimePauses {
			go s.timePauses(r)
		}
	}
	a.Addr, a.Pause = *host.InfoFromHost(s.host), time.Duration(s.pause.Load())
	return a
}

// timePauses asks for the status, which takes a turn on the event loop, a thousand times a second.
func (s *server) timePauses(r *routing.Router) {
	for range time.Tick(time.Millisecond) {
		began := time.Now()
		r.Status()
		s.pause.Store(max(s.pause.Load(), int64(time.Since(began))))
	}
}
