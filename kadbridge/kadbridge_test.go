package kadbridge

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/kadbridge/internal/kadpb"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// A lab is a network in virtual time whose first hosts are bridges.
type lab struct {
	*testnet.Network
	t       *testing.T
	servers []*testnet.Node
	bridges []*Bridge
}

func inLab(t *testing.T, servers, bridges int, cfg Config, test func(*lab), options ...routing.Option) {
	synctest.Test(t, func(t *testing.T) {
		config := testnet.Config{Hosts: bridges, Links: testnet.InMemory, Seed: 1}
		// The same seed gives the same identities.
		rehearsal, err := testnet.New(t.Context(), config)
		require.NoError(t, err)
		config.Hosts, config.RouterOptions = servers, append([]routing.Option{routing.WithValidator("v", fixture.ByteOrder{})}, options...)
		for _, node := range rehearsal.Nodes() {
			config.RouterOptions = append(config.RouterOptions, routing.WithTrustedBridges(node.Host.ID()))
		}
		require.NoError(t, rehearsal.Close())

		net, err := testnet.New(t.Context(), config)
		require.NoError(t, err)
		defer net.Close()
		l := &lab{Network: net, t: t, servers: net.Nodes()}
		for _, node := range l.servers[:bridges] {
			l.startBridge(node, cfg)
			defer l.bridges[len(l.bridges)-1].Close()
		}
		time.Sleep(5 * time.Second)
		test(l)
	})
}

func (l *lab) startBridge(node *testnet.Node, cfg Config) *Bridge {
	cfg.Prefix = "/test"
	b, err := New(node.Router, cfg)
	require.NoError(l.t, err)
	l.bridges = append(l.bridges, b)
	return b
}

// A stranger speaks Kademlia from a host whose router is on another network.
type stranger struct {
	*testnet.Node
	t *testing.T
}

func (l *lab) stranger() stranger {
	node, err := l.Add(routing.WithMode(routing.ModeClient), routing.WithNetwork("other"))
	require.NoError(l.t, err)
	require.NoError(l.t, node.Router.Close())
	return stranger{node, l.t}
}

type line struct {
	network.Stream
	stranger
	in *bufio.Reader
}

func (s stranger) open(bridge *testnet.Node) line {
	require.NoError(s.t, s.Host.Connect(s.t.Context(), bridge.AddrInfo()))
	stream, err := s.Host.NewStream(s.t.Context(), bridge.Host.ID(), "/test/kad/1.0.0")
	require.NoError(s.t, err)
	return line{stream, s, bufio.NewReader(stream)}
}

func (l line) ask(request *kadpb.Message) (*kadpb.Message, error) {
	if err := write(l, request); err != nil {
		return nil, err
	}
	answer := new(kadpb.Message)
	return answer, protodelim.UnmarshalFrom(l.in, answer)
}

func (l line) mustAsk(kind kadpb.Message_Type, key []byte) *kadpb.Message {
	answer, err := l.ask(&kadpb.Message{Type: kind, Key: key})
	require.NoError(l.t, err)
	require.Equal(l.t, kind, answer.GetType())
	return answer
}

func (l line) provide(key []byte) {
	self := &kadpb.Peer{Id: []byte(l.Host.ID()), Addrs: protocol.EncodeAddrs(l.Host.Addrs())}
	require.NoError(l.t, write(l, &kadpb.Message{Type: kadpb.Message_ADD_PROVIDER, Key: key, ProviderPeers: []*kadpb.Peer{self}}))
}

func put(key, value string) *kadpb.Message {
	return &kadpb.Message{Key: []byte(key), Record: &kadpb.Record{Key: []byte(key), Value: []byte(value)}}
}

func idsOf(peers []*kadpb.Peer) (ids []peer.ID) {
	for _, p := range peers {
		ids = append(ids, peer.ID(p.GetId()))
	}
	return ids
}

func songProviders(t *testing.T, r *routing.Router) (found []peer.AddrInfo) {
	for p := range r.FindProvidersAsync(t.Context(), fixture.CID("song"), 0) {
		found = append(found, p)
	}
	return found
}

func (l *lab) records() (count int) {
	time.Sleep(time.Minute)
	for _, node := range l.servers {
		count += node.Router.Status().Records
	}
	return count
}

func TestAWriteToEveryBridgeIsStoredOnceAndEndsWithItsLifetime(t *testing.T) {
	inLab(t, 12, 3, Config{Lifetime: time.Hour}, func(l *lab) {
		t, client, before := l.t, l.stranger(), l.records()
		var writes sync.WaitGroup
		for _, bridge := range l.servers[:3] {
			to := client.open(bridge)
			writes.Go(func() {
				to.provide(fixture.CID("song").Hash())
				// It is found at once, though it has yet to be written.
				require.Equal(t, []peer.ID{client.Host.ID()}, idsOf(to.mustAsk(kadpb.Message_GET_PROVIDERS, fixture.CID("song").Hash()).GetProviderPeers()))
				echo, err := to.ask(put("/v/k", "a"))
				require.NoError(t, err)
				require.Equal(t, "a", string(echo.GetRecord().GetValue()))
			})
		}
		writes.Wait()
		require.Equal(t, before+2*9, l.records())
		require.Equal(t, []peer.AddrInfo{client.AddrInfo()}, songProviders(t, l.servers[11].Router))

		time.Sleep(time.Hour)
		require.Empty(t, songProviders(t, l.servers[11].Router))
		_, err := l.servers[0].Router.GetValue(t.Context(), "/v/k")
		require.ErrorIs(t, err, libp2prouting.ErrNotFound)
	}, routing.WithRenewal())
}

func TestClientsAreToldOfLiveBridgesAndOfThePeerThatTheySeek(t *testing.T) {
	inLab(t, 30, 3, Config{}, func(l *lab) {
		t, client := l.t, l.stranger()
		closer := func(key []byte) []peer.ID {
			return idsOf(client.open(l.servers[0]).mustAsk(kadpb.Message_FIND_NODE, key).GetCloserPeers())
		}
		second, third := l.servers[1].Host.ID(), l.servers[2].Host.ID()
		require.Equal(t, []peer.ID{third, second}, closer([]byte(third)))
		sought, err := l.Add(routing.WithMode(routing.ModeClient))
		require.NoError(t, err)
		require.NoError(t, sought.Router.WaitReady(t.Context()))
		require.Equal(t, sought.Host.ID(), closer([]byte(sought.Host.ID()))[0])

		require.NoError(t, l.bridges[1].Close())
		l.Crash(l.servers[2])
		time.Sleep(time.Minute)
		require.Empty(t, closer([]byte("any key")))

		back, err := l.Restart(l.servers[2])
		require.NoError(t, err)
		defer l.startBridge(back, Config{}).Close()
		time.Sleep(time.Minute)
		require.Equal(t, []peer.ID{third}, closer([]byte("any key")))
	})
}

func TestOnlyATrustedBridgeIsBelieved(t *testing.T) {
	inLab(t, 4, 0, Config{}, func(l *lab) {
		t, client := l.t, l.stranger()
		defer l.startBridge(l.servers[0], Config{}).Close()
		client.open(l.servers[0]).provide(fixture.CID("song").Hash())
		time.Sleep(time.Minute)
		require.Empty(t, songProviders(t, l.servers[1].Router))
		require.NoError(t, l.servers[1].Router.Status().Sick)
	})
	inLab(t, 1, 0, Config{}, func(l *lab) {
		defer l.startBridge(l.servers[0], Config{}).Close()
		l.stranger().open(l.servers[0]).provide(fixture.CID("song").Hash())
		time.Sleep(time.Minute)
		require.Len(l.t, songProviders(l.t, l.servers[0].Router), 1, "a bridge trusts itself")
	})
}

func TestWhatTheBridgeHasNotAnnouncedStaysItsOwn(t *testing.T) {
	inLab(t, 2, 1, Config{}, func(l *lab) {
		t, own, to := l.t, l.servers[0].Router, l.stranger().open(l.servers[0])
		require.NoError(t, own.Provide(t.Context(), fixture.CID("song"), false))
		require.NoError(t, own.PutValue(t.Context(), "/v/k", []byte("a"), libp2prouting.Offline))
		require.Empty(t, to.mustAsk(kadpb.Message_GET_PROVIDERS, fixture.CID("song").Hash()).GetProviderPeers())
		require.Nil(t, to.mustAsk(kadpb.Message_GET_VALUE, []byte("/v/k")).GetRecord())
		require.Nil(t, to.mustAsk(kadpb.Message_GET_VALUE, []byte("no namespace")).GetRecord())
	})
}

func TestOneClientUsesUpItsOwnQuotaAndRateAlone(t *testing.T) {
	inLab(t, 2, 1, Config{ClientRate: 100}, func(l *lab) {
		t, greedy, modest := l.t, l.stranger().open(l.servers[0]), l.stranger().open(l.servers[0])
		const count = 3000
		began := time.Now()
		for i := range count {
			greedy.provide(fixture.CID(fmt.Sprint(i)).Hash())
		}
		modest.mustAsk(kadpb.Message_PING, nil)
		require.Less(t, time.Since(began), 2*time.Second)
		greedy.mustAsk(kadpb.Message_PING, nil)
		require.Greater(t, time.Since(began), 19*time.Second)

		require.InDelta(t, count/2, l.records(), count/4, "two holders have what fits in half of their stores")
		modest.open(l.servers[0]).provide(fixture.CID("song").Hash())
		time.Sleep(time.Minute)
		require.Len(t, songProviders(t, l.servers[1].Router), 1)
		require.NoError(t, l.servers[0].Router.Provide(t.Context(), fixture.CID("the bridge's own"), true))
	}, routing.WithStoreLimit(1<<20))
}

func TestManyProvidesFromAClientThatLeavesAreAllWrittenByClose(t *testing.T) {
	inLab(t, 3, 1, Config{}, func(l *lab) {
		to, before := l.stranger().open(l.servers[0]), l.records()
		const count = maxClientKeys + 500
		for i := range count {
			// rust-libp2p's keys need be no multihashes.
			to.provide(fmt.Append(nil, i))
		}
		to.mustAsk(kadpb.Message_PING, nil)
		require.NoError(l.t, to.Host.Close())
		require.NoError(l.t, l.bridges[0].Close())
		require.Equal(l.t, before+3*count, l.records())
	})
}

func framed(data []byte) []byte { return append(binary.AppendUvarint(nil, uint64(len(data))), data...) }

func encoded(request *kadpb.Message) []byte {
	data, _ := proto.Marshal(request)
	return framed(data)
}

var badRequests = map[string][]byte{
	"oversized":        binary.AppendUvarint(nil, 1<<40),
	"endless length":   bytes.Repeat([]byte{0xff}, 20),
	"no protobuf":      framed([]byte{0xff, 0xff}),
	"empty":            framed(nil),
	"unknown type":     encoded(&kadpb.Message{Type: 99, Key: []byte("k")}),
	"no key":           encoded(&kadpb.Message{Type: kadpb.Message_FIND_NODE}),
	"long key":         encoded(&kadpb.Message{Type: kadpb.Message_GET_PROVIDERS, Key: make([]byte, 2000)}),
	"no record":        encoded(&kadpb.Message{Key: []byte("/v/k")}),
	"two keys":         encoded(&kadpb.Message{Key: []byte("/v/k"), Record: &kadpb.Record{Key: []byte("/v/other")}}),
	"no validator":     encoded(put("/unknown/k", "a")),
	"invalid value":    encoded(put("/pk/k", "a")),
	"large value":      encoded(put("/v/k", string(make([]byte, protocol.MaxValueSize+1)))),
	"another provider": encoded(&kadpb.Message{Type: kadpb.Message_ADD_PROVIDER, Key: []byte("k"), ProviderPeers: []*kadpb.Peer{{Id: []byte("other")}}}),
	"a host of peers":  encoded(&kadpb.Message{Type: kadpb.Message_PING, CloserPeers: slices.Repeat([]*kadpb.Peer{{}}, 50_000)}),
}

func TestABadRequestResetsItsOwnStreamAlone(t *testing.T) {
	inLab(t, 2, 1, Config{}, func(l *lab) {
		t, client, before := l.t, l.stranger(), l.records()
		bystander := client.open(l.servers[0])
		for name, request := range badRequests {
			to, began := client.open(l.servers[0]), time.Now()
			_, _ = to.Write(request)
			_, err := io.ReadAll(to)
			require.ErrorIs(t, err, network.ErrReset, name)
			require.Less(t, time.Since(began), 5*time.Second, name)
			bystander.mustAsk(kadpb.Message_PING, nil)
		}
		require.Equal(t, before, l.records())

		_, err := client.open(l.servers[0]).ask(put("/v/k", string(make([]byte, protocol.MaxValueSize))))
		require.NoError(t, err)
	})
}

func TestABridgeHeedsAdmissionAndDoesNotAnswerWhenCutOff(t *testing.T) {
	var barred sync.Map
	inLab(t, 3, 1, Config{}, func(l *lab) {
		t, client := l.t, l.stranger()
		barred.Store(client.Host.ID(), true)
		_, err := client.open(l.servers[0]).ask(&kadpb.Message{Type: kadpb.Message_PING})
		require.ErrorIs(t, err, network.ErrReset)

		barred.Clear()
		l.Partition(l.servers[1:]...)
		time.Sleep(2 * time.Minute)
		for _, kind := range []kadpb.Message_Type{kadpb.Message_GET_VALUE, kadpb.Message_GET_PROVIDERS} {
			_, err = client.open(l.servers[0]).ask(&kadpb.Message{Type: kind, Key: []byte("/v/k")})
			require.ErrorIs(t, err, network.ErrReset, kind)
		}
	}, routing.WithAdmission(func(id peer.ID) bool { _, is := barred.Load(id); return !is }))
}

func TestABadConfigNamesItsFix(t *testing.T) {
	inLab(t, 1, 1, Config{}, func(l *lab) {
		for want, cfg := range map[string]Config{
			"such as /myapp":  {Prefix: "myapp"},
			"only the prefix": {Prefix: "/myapp/kad/1.0.0"},
			"give 10s to":     {Prefix: "/myapp", Lifetime: time.Second},
			"leave it zero":   {Prefix: "/myapp", ClientRate: -1},
			"already serves":  {Prefix: "/test"},
		} {
			_, err := New(l.servers[0].Router, cfg)
			require.ErrorContains(l.t, err, want)
		}
	})
}

// A tape is a stream whose client has said all that it will.
type tape struct {
	io.Reader
	io.Writer
}

func (tape) SetDeadline(time.Time) error { return nil }

func FuzzServe(f *testing.F) {
	net, err := testnet.New(context.WithoutCancel(f.Context()), testnet.Config{
		Hosts: 1, Links: testnet.InMemory, RouterOptions: []routing.Option{routing.WithValidator("v", fixture.NoPreference{})},
	})
	require.NoError(f, err)
	defer net.Close()
	b, err := New(net.Nodes()[0].Router, Config{Prefix: "/test", ClientRate: 1 << 30})
	require.NoError(f, err)
	defer b.Close()

	from, _ := fixture.Supervisor()
	for _, request := range badRequests {
		f.Add(request[:min(len(request), 4096)])
	}
	all := encoded(put("/v/k", "a"))
	for kind := range kadpb.Message_PING {
		all = append(all, encoded(&kadpb.Message{Type: kind + 1, Key: []byte("/v/k"), ProviderPeers: []*kadpb.Peer{{Id: []byte(from), Addrs: [][]byte{{4, 1, 2, 3, 4}}}}})...)
	}
	f.Add(all)
	f.Fuzz(func(t *testing.T, data []byte) {
		var out bytes.Buffer
		_ = b.serve(from, tape{bytes.NewReader(append(encoded(&kadpb.Message{Type: kadpb.Message_PING}), data...)), &out}, new(network.NullScope))
		require.Positive(t, out.Len(), "nothing before has harmed the bridge")
		for answers := bufio.NewReader(&out); answers.Buffered()+out.Len() > 0; {
			require.NoError(t, protodelim.UnmarshalFrom(answers, new(kadpb.Message)))
		}
	})
}
