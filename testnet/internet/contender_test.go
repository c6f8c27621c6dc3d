package internet

import (
	"io"
	"slices"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p-kad-dht/dual"
	"github.com/libp2p/go-libp2p/core/host"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/routing"
)

type contender struct {
	name string
	// control marks the one whose misses fail no test.
	control bool
	start   func(host.Host, setup) (router, error)
}

var (
	ringway = contender{name: "ringway", start: newRingway}
	kad     = contender{name: "kad", control: true, start: newKad}
)

// A router is a contender on one host.
type router interface {
	libp2prouting.Routing
	io.Closer
	// joined reports whether it thinks that it has a network to work with.
	joined() bool
	// serves reports whether it holds records for others.
	serves() bool
}

type ringwayRouter struct{ *routing.Router }

func newRingway(h host.Host, s setup) (router, error) {
	options := []routing.Option{routing.WithBootstrapPeers(s.bootstrap...), routing.WithMode(s.mode)}
	if s.filter != nil {
		options = append(options, routing.WithAddressFilter(s.filter))
	}
	r, err := routing.New(h, options...)
	return ringwayRouter{r}, err
}

func (r ringwayRouter) joined() bool { return r.Status().Ready }

func (r ringwayRouter) serves() bool { return !r.Status().Client }

const kadPrefix = "/internet"

var kadModes = map[routing.Mode]dht.ModeOpt{
	routing.ModeAuto:   dht.ModeAuto,
	routing.ModeClient: dht.ModeClient,
	routing.ModeServer: dht.ModeServer,
}

func newKad(h host.Host, s setup) (router, error) {
	options := []dht.Option{dht.ProtocolPrefix(kadPrefix), dht.BootstrapPeers(s.bootstrap...)}
	if s.filter != nil {
		options = append(options, dht.AddressFilter(func(addrs []ma.Multiaddr) []ma.Multiaddr { return ma.FilterAddrs(addrs, s.filter) }))
	}
	mode := kadModes[s.mode]
	if s.autoServer {
		mode = dht.ModeAutoServer
	}
	options = append(options, dht.Mode(mode))
	if !s.dual {
		d, err := dht.New(h, options...)
		return kadRouter{d, d, []*dht.IpfsDHT{d}}, err
	}
	// The prefix replaces the extension that keeps the two apart.
	d, err := dual.New(h, dual.DHTOption(options...), dual.LanDHTOption(dht.ProtocolExtension(dual.LanExtension)))
	if err != nil {
		return nil, err
	}
	return kadRouter{d, d, []*dht.IpfsDHT{d.WAN, d.LAN}}, nil
}

type kadRouter struct {
	libp2prouting.Routing
	io.Closer
	// tables has the internet's first.
	tables []*dht.IpfsDHT
}

func (r kadRouter) joined() bool {
	return slices.ContainsFunc(r.tables, func(d *dht.IpfsDHT) bool { return d.RoutingTable().Size() > 0 })
}

func (r kadRouter) serves() bool {
	return slices.Contains(r.tables[0].Host().Mux().Protocols(), kadPrefix+"/kad/1.0.0")
}
