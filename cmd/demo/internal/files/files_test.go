package files

import (
	"fmt"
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
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func fourHosts(t *testing.T) []*testnet.Node {
	net, err := testnet.New(t.Context(), testnet.Config{Hosts: 4, Links: testnet.InMemory})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, net.Close()) })
	return net.Nodes()
}

func share(t *testing.T, node *testnet.Node, folder fs.FS) *Share {
	s, err := Read(t.Context(), Source{Folder: folder, Skipped: func(string, error) {}})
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
		require.NoError(t, Withdraw(ctx, nodes[0].Router, s.Listings(""), func(string, int) {}))
		require.Empty(t, names(t, Find(ctx, r, "")))
	})
}

func TestNoNameLeadsOutOfTheFolder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringOf(rapid.RuneFrom([]rune("./\\:a\x00\x1b"))).Draw(t, "name")
		local := LocalName(name)
		require.Equal(t, "target", filepath.Dir(filepath.Join("target", local)))
		require.NotContains(t, local, `\`)
		require.True(t, filepath.IsLocal(localPath(name, 0)))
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

func TestPatterns(t *testing.T) {
	all := []string{"README.MD", "docs/a.md", "docs/old/b.md", "docs/cafe\u0301.txt", "src/docs/c.go", "src/old"}
	for text, want := range map[string][]string{
		"*.md": all[:3], "docs/*.md": all[1:2], "./docs/**/*.md": all[1:3], "/*.md": all[:1],
		"caf?.{txt,go}": all[3:4], "docs/": all[1:5], "old/": all[2:3], "old": all[5:],
	} {
		pattern, err := ParsePattern(text)
		require.NoError(t, err)
		var got []string
		for _, name := range all {
			if pattern.Match(name, false) {
				got = append(got, name)
				require.True(t, strings.HasPrefix(fold(name), fold(pattern.Prefix())))
			}
		}
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "/", "[a", "{a"} {
		_, err := ParsePattern(text)
		require.ErrorContains(t, err, "is no pattern")
	}
}

func TestExclusionsAndSecrets(t *testing.T) {
	folder := fstest.MapFS{
		".git/a": {}, ".git/b": {}, "a/.env": {}, "a/id_rsa": {}, "a/id_rsa.pub": {}, "a.b/c": {}, "build/x.key": {}, "x.log": {},
		"notes": {Data: []byte("-----BEGIN OPENSSH PRIVATE KEY-----")}, "peer": {Data: []byte("CAES")},
	}
	source := Source{Folder: folder}
	for _, text := range []string{"build", "*.LOG", "mistyped"} {
		pattern, err := ParsePattern(text)
		require.NoError(t, err)
		source.Exclude = append(source.Exclude, pattern)
	}
	s, err := Read(t.Context(), source)
	require.NoError(t, err)
	require.Len(t, s.files, len(folder)-2)
	require.Equal(t, source.Exclude[2:], s.Idle)
	hidden, keys := s.Secrets(func(content []byte) bool { return string(content) == "CAES" })
	require.Equal(t, []string{".git/", "a/.env"}, hidden)
	require.Equal(t, []string{"a/id_rsa", "notes", "peer"}, keys)
}

func TestATreeStaysInItsFolderAndOverwritesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes, outside, data := fourHosts(t), t.TempDir(), &fstest.MapFile{Data: []byte("data")}
		s := share(t, nodes[0], fstest.MapFS{"Top/a": data, "Top/deep/b?": data, "Top/link/c": data, "Top/mine": data, "Top/two": data, "Topic": data})
		share(t, nodes[1], fstest.MapFS{"Top/a": data, "Top/two": {}})
		const hostile = "Top/../../escaped"
		require.NoError(t, nodes[1].Router.Publish(t.Context(), keyOf(hostile), valueOf(hostile, s.files[0].content, 4)))
		into := filepath.Join(outside, "a", "into")
		require.NoError(t, os.MkdirAll(into, 0o700))
		require.NoError(t, os.Symlink(outside, filepath.Join(into, "link")))
		require.NoError(t, os.WriteFile(filepath.Join(into, "mine"), []byte("mine"), 0o600))

		for _, wantFetched := range []int{3, 0} {
			var failed []string
			fetched := 0
			require.NoError(t, Tree{Folder: "top", Into: into, Done: func(o Outcome) {
				if o.Err != nil {
					failed = append(failed, o.Name)
				} else if o.Provider != "" {
					fetched++
				}
			}}.Run(t.Context(), nodes[2].Host, nodes[2].Router))
			require.ElementsMatch(t, []string{"Top/link/c", "Top/mine", "Top/two"}, failed)
			require.Equal(t, wantFetched, fetched)
		}
		got := make(map[string]string)
		require.NoError(t, fs.WalkDir(os.DirFS(outside), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				content, _ := os.ReadFile(filepath.Join(outside, name))
				got[name] = string(content)
			}
			return err
		}))
		require.Equal(t, map[string]string{"a/into/a": "data", "a/into/deep/b?": "data", "a/into/mine": "mine", "a/into/_../_../escaped": "data"}, got)
	})
}

func TestAWithdrawalGoesOnWhileItGetsOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 3, Links: testnet.InMemory, Latency: latency.Uniform(time.Second)})
		require.NoError(t, err)
		defer net.Close()
		sharer, folder := net.Nodes()[0], make(fstest.MapFS)
		for i := range 20 * width {
			folder[fmt.Sprint(i)] = &fstest.MapFile{Data: []byte{byte(i)}}
		}
		s, began, reached := share(t, sharer, folder), time.Now(), make(map[string]int)
		require.NoError(t, Withdraw(t.Context(), sharer.Router, s.Listings(""), func(stage string, done int) { reached[stage] = done }))
		require.Greater(t, time.Since(began), 20*time.Second)
		require.Equal(t, map[string]int{"names": len(folder), "contents": len(folder)}, reached)
		require.Empty(t, names(t, Find(t.Context(), net.Nodes()[1].Router, "")))

		require.NoError(t, sharer.Router.Close())
		require.ErrorContains(t, Withdraw(t.Context(), sharer.Router, s.Listings(""), func(string, int) {}), "1280 of 1280 are left")
	})
}
