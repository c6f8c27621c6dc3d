package interop

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
)

var validator = fixture.ByteOrder{}

// A scene is the hosts and routers of one example, all on 127.0.0.1.
type scene struct {
	ctx     context.Context
	cancel  context.CancelFunc
	closers []io.Closer
}

func newScene() *scene {
	s := new(scene)
	s.ctx, s.cancel = context.WithTimeout(context.Background(), 2*time.Minute)
	return s
}

func (s *scene) close() {
	s.cancel()
	for _, closer := range slices.Backward(s.closers) {
		check(closer.Close())
	}
}

func (s *scene) keep(closer io.Closer, err error) {
	check(err)
	s.closers = append(s.closers, closer)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func (s *scene) host() host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	s.keep(h, err)
	return h
}

func addrInfo(h host.Host) peer.AddrInfo { return *host.InfoFromHost(h) }

func (s *scene) ringway(h host.Host, options ...routing.Option) *routing.Router {
	r, err := routing.New(h, append(options, routing.WithNetwork("/myapp"), routing.WithValidator("v", validator))...)
	s.keep(r, err)
	return r
}

// kad starts the application as it was, and waits until it knows of its seeds.
func (s *scene) kad(h host.Host, mode dht.ModeOpt, seeds ...peer.AddrInfo) *dht.IpfsDHT {
	d, err := dht.New(h, dht.Mode(mode), dht.ProtocolPrefix("/myapp"), dht.BootstrapPeers(seeds...), dht.NamespacedValidator("v", validator))
	s.keep(d, err)
	s.await(func() bool { return d.RoutingTable().Size() >= min(len(seeds), 1) })
	return d
}

// await is for what Kademlia does not acknowledge.
func (s *scene) await(condition func() bool) {
	for poll := time.Tick(10 * time.Millisecond); !condition(); <-poll {
		check(s.ctx.Err())
	}
}

// finds reports whether a router comes to list a provider of some content, with an address.
func (s *scene) finds(r libp2prouting.ContentRouting, content string, provider peer.ID) (found bool) {
	s.await(func() bool {
		for p := range r.FindProvidersAsync(s.ctx, fixture.CID(content), 0) {
			found = found || p.ID == provider && len(p.Addrs) > 0
		}
		return found
	})
	return found
}

func (s *scene) get(r libp2prouting.ValueStore, key string) string {
	value, err := r.GetValue(s.ctx, key)
	check(err)
	return string(value)
}
