package interop

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
)

var long = flag.Bool("long", false, "test js-libp2p's client, which needs npm and Node.js 22")

func TestJSLibp2psClientThroughTwoBridges(t *testing.T) {
	if !*long {
		t.Skip("it installs js-libp2p: run with -long")
	}
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/js")))
	install := exec.CommandContext(t.Context(), "npm", "ci", "--ignore-scripts")
	install.Dir = dir
	out, err := install.CombinedOutput()
	require.NoError(t, err, "%s", out)

	s := newScene()
	defer s.close()
	first, second, native := s.host(), s.host(), s.host()
	options := []routing.Option{routing.WithBootstrapPeers(addrInfo(first)), routing.WithTrustedBridges(first.ID(), second.ID())}
	s.keep(kadbridge.New(s.ringway(first, options...), kadbridge.Config{Prefix: "/myapp"}))
	s.keep(kadbridge.New(s.ringway(second, options...), kadbridge.Config{Prefix: "/myapp"}))
	ringway := s.ringway(native, options...)
	require.NoError(t, ringway.WaitReady(s.ctx))
	require.NoError(t, ringway.Provide(s.ctx, fixture.CID("a film"), true))
	require.NoError(t, ringway.PutValue(s.ctx, "/v/go", []byte("from Go")))

	client := exec.CommandContext(s.ctx, "node", "client.mjs", fmt.Sprintf("%s/p2p/%s", first.Addrs()[0], first.ID()),
		native.ID().String(), fixture.CID("a film").String(), fixture.CID("a song").String())
	client.Dir, client.Stderr = dir, os.Stderr
	stdout, err := client.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, client.Start())
	var said []string
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		said = append(said, lines.Text())
	}
	require.NoError(t, client.Wait())
	require.Equal(t, []string{native.Addrs()[0].String(), native.ID().String(), "from Go"}, said[1:])

	id, err := peer.Decode(said[0])
	require.NoError(t, err)
	require.True(t, s.finds(ringway, "a song", id))
	require.Equal(t, "from JavaScript", s.get(ringway, "/v/js"))
}
