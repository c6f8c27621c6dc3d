package robustness

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipfs/go-datastore"
	dssync "github.com/ipfs/go-datastore/sync"
	pebbleds "github.com/ipfs/go-ds-pebble"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
)

// A copy of the test binary that finds this in its environment runs a peer.
const peerVariable = "RINGWAY_TEST_PEER"

type peerSettings struct {
	Overlay, Dir, Listen string
	Key                  []byte
	Bootstrap            []peer.AddrInfo
	Writes               bool
}

func TestMain(m *testing.M) {
	if settings := os.Getenv(peerVariable); settings != "" {
		fmt.Fprintln(os.Stderr, runPeer(settings))
		os.Exit(1)
	}
	m.Run()
}

// runPeer prints its address, and then each key whose write was acknowledged.
func runPeer(encoded string) error {
	var s peerSettings
	if err := json.Unmarshal([]byte(encoded), &s); err != nil {
		return err
	}
	key, err := crypto.UnmarshalPrivateKey(s.Key)
	if err != nil {
		return err
	}
	h, err := libp2p.New(libp2p.Identity(key), libp2p.ListenAddrStrings(s.Listen), libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()))
	if err != nil {
		return err
	}
	ds, err := pebbleds.NewDatastore(s.Dir)
	if err != nil {
		return err
	}
	o := overlays[slices.IndexFunc(overlays, func(o overlay.Overlay) bool { return o.Name() == s.Overlay })]
	r, err := routing.New(h, routing.WithOverlay(o), routing.WithValidator("v", fixture.ByteOrder{}),
		routing.WithDatastore(ds), routing.WithBootstrapPeers(s.Bootstrap...))
	if err == nil {
		err = r.WaitReady(context.Background())
	}
	if err != nil {
		return err
	}
	fmt.Printf("%s/p2p/%s\n", h.Addrs()[0], h.ID())
	go func() {
		for i := 0; s.Writes; i++ {
			if key := fmt.Sprintf("/v/%s/%d", h.ID(), i); r.PutValue(context.Background(), key, []byte(key)) == nil {
				fmt.Println(key)
			}
		}
	}()
	// Its input ends when the test does, however that happens.
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

type process struct {
	peerSettings
	command *exec.Cmd
	lines   *bufio.Reader
	info    peer.AddrInfo
}

var portsTried atomic.Int32

// lastingAddress has a free port from below those that systems hand out, so that
// no other test gets it while its peer is down.
func lastingAddress(w *world) string {
	for range 1000 {
		port := 20_000 + (os.Getpid()*16+int(portsTried.Add(1)))%10_000
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			require.NoError(w, listener.Close())
			return fmt.Sprint("/ip4/127.0.0.1/tcp/", port)
		}
	}
	require.FailNow(w, "no port is free")
	return ""
}

func (p *process) start(w *world) {
	settings, err := json.Marshal(p.peerSettings)
	require.NoError(w, err)
	command := exec.CommandContext(w.ctx, os.Args[0])
	command.Env, command.Stderr = append(os.Environ(), "GORACE=halt_on_error=1", peerVariable+"="+string(settings)), os.Stderr
	_, err = command.StdinPipe()
	require.NoError(w, err)
	output, err := command.StdoutPipe()
	require.NoError(w, err)
	require.NoError(w, command.Start())
	w.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	p.command, p.lines = command, bufio.NewReader(output)
}

func (p *process) awaitAddress(w *world) {
	line, err := p.lines.ReadString('\n')
	require.NoError(w, err)
	info, err := peer.AddrInfoFromString(strings.TrimSpace(line))
	require.NoError(w, err)
	p.info = *info
}

// keys reads so many, or all that there are.
func (p *process) keys(count int) (keys []string) {
	for len(keys) != count {
		line, err := p.lines.ReadString('\n')
		if err != nil {
			break
		}
		keys = append(keys, strings.TrimSpace(line))
	}
	return keys
}

func TestAcknowledgedRecordsSurviveKillNine(t *testing.T) {
	forOverlays(t, func(t *testing.T, o overlay.Overlay) {
		onFirstOverlay(t, o)
		// Most of its time is the wait for a peer that has its range synced.
		t.Parallel()
		w := newWorld(t, o, fabric.LoopbackTCP, nil, loopbackLimit)
		var all []*process
		for i := range 4 {
			key, err := crypto.MarshalPrivateKey(newKey(w))
			require.NoError(w, err)
			p := &process{peerSettings: peerSettings{Overlay: w.overlay.Name(), Dir: w.TempDir(), Listen: lastingAddress(w), Key: key, Writes: i > 0}}
			if i > 0 {
				p.Bootstrap = []peer.AddrInfo{all[0].info}
			}
			p.start(w)
			p.awaitAddress(w)
			all = append(all, p)
		}
		acknowledged := all[3].keys(100)
		require.Len(w, acknowledged, 100)
		for _, p := range all {
			require.NoError(w, p.command.Process.Kill())
		}
		for _, p := range all {
			acknowledged = append(acknowledged, p.keys(-1)...)
			require.ErrorContains(w, p.command.Wait(), "killed")
		}

		survivors := all[1:]
		for _, p := range survivors {
			p.Writes = false
			p.start(w)
		}
		for _, p := range survivors {
			p.awaitAddress(w)
		}
		reader := w.addClient(routing.WithBootstrapPeers(survivors[0].info))
		w.await(time.Minute, func() error {
			holders, err := reader.GetClosestPeers(w.ctx, "k")
			if err == nil && len(holders) != len(survivors) {
				err = fmt.Errorf("the ring has %d peers", len(holders))
			}
			return err
		})
		for _, key := range acknowledged {
			w.requireValue(reader, key, key)
		}
		w.Log(len(acknowledged), "acknowledged records were read back")
	})
}

func TestARestartKeepsPlaceAndPeers(t *testing.T) {
	onLoopback(t, func(w *world) {
		servers, dir := w.grow(3), w.TempDir()
		var closer io.Closer
		open := func() routing.Option {
			ds, err := pebbleds.NewDatastore(dir)
			require.NoError(w, err)
			closer = ds
			return routing.WithDatastore(ds)
		}
		key := libp2p.Identity(newKey(w))
		before := w.addServer(w.newHost(key), open())
		require.NoError(w, before.PutValue(w.ctx, "/v/k", []byte("kept")))
		position := before.Status().Position
		w.crash(before)
		w.crash(servers[0])
		require.NoError(w, closer.Close())

		// It is told of nobody, and has another port.
		w.servers = nil
		after := w.addServer(w.newHost(key), open())
		defer func() { require.NoError(w, errors.Join(after.Close(), closer.Close())) }()
		require.Equal(w, position, after.Status().Position)
		require.Subset(w, after.host.Network().Peers(), []peer.ID{servers[1].host.ID(), servers[2].host.ID()})
		w.requireValue(after, "/v/k", "kept")
	})
}

// A stalled datastore commits nothing until it is let go.
type stalled struct {
	datastore.Batching
	gate chan struct{}
}

func (s stalled) Sync(ctx context.Context, _ datastore.Key) error {
	select {
	case <-s.gate:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func TestAWriteIsAcknowledgedOnlyOnceItIsSynced(t *testing.T) {
	simulate(t, func(w *world) {
		ds := stalled{dssync.MutexWrap(datastore.NewMapDatastore()), make(chan struct{})}
		n := w.route(w.newHost(), routing.WithDatastore(ds))
		ctx, cancel := context.WithTimeout(w.ctx, 5*time.Second)
		defer cancel()
		require.ErrorIs(w, n.PutValue(ctx, "/v/k", nil), context.DeadlineExceeded)
		close(ds.gate)
		require.NoError(w, n.PutValue(w.ctx, "/v/k", nil))
	})
}
