package interop

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ipfs/boxo/ipns"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	record "github.com/libp2p/go-libp2p-record"
	routinghelpers "github.com/libp2p/go-libp2p-routing-helpers"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
)

func TestTheRecipesInTheManualAreTheseExamples(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		return strings.Join(strings.Fields(string(text)), " ")
	}
	examples, blocks := read("recipes_test.go"), strings.Split(read("../../docs/migrating.md"), "``"+"`go")[1:]
	require.GreaterOrEqual(t, len(blocks), 4)
	for _, block := range blocks {
		code, _, _ := strings.Cut(block, "``"+"`")
		require.Contains(t, examples, code)
	}
}

func Example_newNetwork() {
	s := newScene()
	defer s.close()
	seed, h := s.host(), s.host()
	other, seeds := s.ringway(seed), []peer.AddrInfo{addrInfo(seed)}

	router, err := routing.New(h,
		routing.WithNetwork("/myapp"),         // dht.ProtocolPrefix
		routing.WithBootstrapPeers(seeds...),  // dht.BootstrapPeers
		routing.WithValidator("v", validator), // dht.NamespacedValidator
	)
	s.keep(router, err)

	check(router.PutValue(s.ctx, "/v/greeting", []byte("hello")))
	fmt.Println(s.get(other, "/v/greeting"))
	// Output: hello
}

func Example_peerByPeer() {
	s := newScene()
	defer s.close()
	seed, h, unmoved, moved := s.host(), s.host(), s.host(), s.host()
	seeds := []peer.AddrInfo{addrInfo(seed)}
	s.kad(seed, dht.ModeServer)
	s.ringway(seed)
	old, kad := s.kad(unmoved, dht.ModeServer, seeds...), s.kad(h, dht.ModeServer, seeds...)
	fresh := s.ringway(moved, routing.WithBootstrapPeers(seeds...))

	ringway, err := routing.New(h, routing.WithNetwork("/myapp"), routing.WithValidator("v", validator),
		routing.WithBootstrapPeers(seeds...))
	both := routinghelpers.Parallel{
		Routers:   []libp2prouting.Routing{ringway, kad},
		Validator: record.NamespacedValidator{"v": validator},
	}
	s.keep(ringway, err)

	check(both.Provide(s.ctx, fixture.CID("a song"), true))
	check(both.PutValue(s.ctx, "/v/greeting", []byte("hello")))
	for _, r := range []libp2prouting.Routing{old, fresh} {
		fmt.Println(s.finds(r, "a song", h.ID()), s.get(r, "/v/greeting"))
		check(r.Provide(s.ctx, fixture.CID("a film"), true))
	}
	fmt.Println(s.finds(both, "a film", unmoved.ID()), s.finds(both, "a film", moved.ID()))
	// Output:
	// true hello
	// true hello
	// true true
}

func Example_kademliaClients() {
	s := newScene()
	defer s.close()
	h, second, native, client := s.host(), s.host(), s.host(), s.host()
	bridgeIDs, seeds := []peer.ID{h.ID(), second.ID()}, []peer.AddrInfo{addrInfo(h)}

	router, err := routing.New(h, routing.WithNetwork("/myapp"), routing.WithValidator("v", validator),
		routing.WithBootstrapPeers(seeds...), routing.WithTrustedBridges(bridgeIDs...))
	s.keep(router, err)

	bridge, err := kadbridge.New(router, kadbridge.Config{Prefix: "/myapp"})
	s.keep(bridge, err)

	options := []routing.Option{routing.WithBootstrapPeers(seeds...), routing.WithTrustedBridges(bridgeIDs...)}
	s.keep(kadbridge.New(s.ringway(second, options...), kadbridge.Config{Prefix: "/myapp"}))
	ringway, kad := s.ringway(native, append(options, routing.WithMode(routing.ModeClient))...), s.kad(client, dht.ModeClient, seeds...)
	check(ringway.WaitReady(s.ctx))
	s.await(func() bool {
		servers, _ := kad.GetClosestPeers(s.ctx, "any key")
		return len(servers) == len(bridgeIDs)
	})

	check(kad.Provide(s.ctx, fixture.CID("a song"), true))
	check(kad.PutValue(s.ctx, "/v/question", []byte("who is there?")))
	fmt.Println(s.finds(ringway, "a song", client.ID()), s.get(ringway, "/v/question"))

	found, err := kad.FindPeer(s.ctx, native.ID())
	check(ringway.Provide(s.ctx, fixture.CID("a film"), true))
	check(ringway.PutValue(s.ctx, "/v/answer", []byte("Ringway")))
	fmt.Println(s.finds(kad, "a film", native.ID()), s.get(kad, "/v/answer"), found.Addrs[0].Equal(native.Addrs()[0]), err, kad.Ping(s.ctx, h.ID()))
	// Output:
	// true who is there?
	// true Ringway true <nil> <nil>
}

// The public DHT's protocol and validators are the defaults. Two servers on 127.0.0.1 stand in for it.
func Example_besideTheIPFSDHT() {
	s := newScene()
	defer s.close()
	stranger, member, h := s.host(), s.host(), s.host()
	standIn, err := dht.New(stranger, dht.Mode(dht.ModeServer), dht.BootstrapPeers())
	s.keep(standIn, err)
	ipfsSeeds, own := []peer.AddrInfo{addrInfo(stranger)}, s.ringway(member)
	s.keep(dht.New(s.host(), dht.Mode(dht.ModeServer), dht.BootstrapPeers(ipfsSeeds...)))
	ringway := s.ringway(h, routing.WithBootstrapPeers(addrInfo(member)))

	ipfs, err := dht.New(h, dht.Mode(dht.ModeClient), dht.BootstrapPeers(ipfsSeeds...))
	public := &routinghelpers.Compose{
		ContentRouting: ipfs,
		PeerRouting:    ipfs,
		ValueStore:     &routinghelpers.LimitedValueStore{ValueStore: ipfs, Namespaces: []string{"ipns", "pk"}},
	}
	both := routinghelpers.Parallel{
		Routers:   []libp2prouting.Routing{ringway, public},
		Validator: record.NamespacedValidator{"v": validator, "ipns": ipns.Validator{}, "pk": record.PublicKeyValidator{}},
	}
	s.keep(ipfs, err)
	s.await(func() bool { return ipfs.RoutingTable().Size() > 0 && standIn.RoutingTable().Size() > 0 })

	check(both.Provide(s.ctx, fixture.CID("a song"), true))
	fmt.Println(s.finds(own, "a song", h.ID()), s.finds(standIn, "a song", h.ID()))
	check(own.Provide(s.ctx, fixture.CID("a film"), true))
	check(standIn.Provide(s.ctx, fixture.CID("a film"), true))
	fmt.Println(s.finds(both, "a film", member.ID()), s.finds(both, "a film", stranger.ID()))
	check(both.PutValue(s.ctx, "/v/greeting", []byte("hello")))
	fmt.Println(s.get(own, "/v/greeting"), s.get(both, "/v/greeting"))
	// Output:
	// true true
	// true true
	// hello hello
}
