package files

import (
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/testnet"
)

func fourHosts(t *testing.T) []*testnet.Node {
	net, err := testnet.New(t.Context(), testnet.Config{Hosts: 4, Links: testnet.InMemory})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	return net.Nodes()
}

func share(t *testing.T, node *testnet.Node, folder fs.FS) *Share {
	s, err := Read(t.Context(), folder, func(string) bool { return false }, func(string, error) {})
	require.NoError(t, err)
	s.Serve(node.Host)
	require.NoError(t, s.Announce(t.Context(), node.Router))
	return s
}

func names(t *testing.T, found iter.Seq2[Listing, error]) (all []string) {
	for l, err := range found {
		require.NoError(t, err)
		all = append(all, l.Name)
	}
	return all
}

func TestSearchIgnoresCaseAndNormalForm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes, long := fourHosts(t), strings.Repeat("é/", 600)
		s := share(t, nodes[0], fstest.MapFS{"Caf\u00e9/Straße.txt": {}, "README": {}, "readme": {}, "readme.md": {}, long + "a": {}, long + "b": {}})
		ctx, r := t.Context(), nodes[1].Router
		require.Equal(t, []string{"Caf\u00e9/Straße.txt"}, names(t, Find(ctx, r, "CAFE\u0301/STRASS")))
		require.ElementsMatch(t, []string{"README", "readme"}, names(t, Named(ctx, r, "ReadMe")))
		require.Equal(t, []string{long + "b"}, names(t, Named(ctx, r, long+"B")))
		require.Len(t, names(t, Find(ctx, r, "")), 6)

		require.NoError(t, r.Publish(ctx, keyOf("readme.txt"), valueOf("something else", s.files[0].content, 0)))
		require.NoError(t, Withdraw(ctx, nodes[0].Router, s.Listings("")))
		require.Empty(t, names(t, Find(ctx, r, "")))
	})
}

func TestNoNameLeadsOutOfTheFolder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		local := LocalName(rapid.StringOf(rapid.RuneFrom([]rune("./\\:a\x00\x1b"))).Draw(t, "name"))
		require.Equal(t, "target", filepath.Dir(filepath.Join("target", local)))
		require.NotContains(t, local, `\`)
	})
}

func TestADownloadMovesOnAndLeavesNothingPartial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes, dir := fourHosts(t), t.TempDir()
		edited, corrupt := fstest.MapFS{"f": {Data: []byte("right")}}, fstest.MapFS{"f": {Data: []byte("right")}}
		content := share(t, nodes[0], edited).files[0].content
		share(t, nodes[1], corrupt)
		edited["f"].Data, corrupt["f"].Data = []byte("never shared"), []byte("wrong")

		var failures []string
		d := Download{
			Content: content, Size: AnySize, Path: filepath.Join(dir, "out"),
			Progress: func(int64) io.Writer { return io.Discard },
			Failed:   func(_ peer.ID, why error) { failures = append(failures, why.Error()) },
		}
		run := func() error {
			_, _, err := d.Run(t.Context(), nodes[3].Host, nodes[3].Router)
			return err
		}
		require.ErrorContains(t, run(), "none of the 2 providers")
		require.ElementsMatch(t, []string{"its copy has changed or gone", "what it sent has another hash"}, failures)
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, left)

		share(t, nodes[2], fstest.MapFS{"g": {Data: []byte("right")}})
		time.Sleep(time.Second)
		require.NoError(t, run())
		require.ErrorContains(t, run(), "exists already")
		got, err := os.ReadFile(d.Path)
		require.NoError(t, err)
		require.Equal(t, "right", string(got))

		d.Path = filepath.Join(dir, "made meanwhile")
		d.Progress = func(int64) io.Writer {
			require.NoError(t, os.WriteFile(d.Path, []byte("kept"), 0o600))
			return io.Discard
		}
		require.ErrorContains(t, run(), "exists already")
		got, _ = os.ReadFile(d.Path)
		require.Equal(t, "kept", string(got))
	})
}
