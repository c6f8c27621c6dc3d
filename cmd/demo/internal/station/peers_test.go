package station

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

func TestPeerListsReadAsPeopleSaveThem(t *testing.T) {
	const id = "12D3KooWArRwRyrP3soC8Carq5QLcqRxc8YtAHoT4aez7aqhAVCv"
	const a, b = "/ip4/127.0.0.1/tcp/1/p2p/" + id, "/ip4/127.0.0.1/tcp/2/p2p/" + id
	load := func(content string) ([]peer.AddrInfo, error) {
		path := filepath.Join(t.TempDir(), "peers")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		return LoadPeers(path)
	}
	want, err := load(a + "\n" + b)
	require.NoError(t, err)
	require.Len(t, want, 2)
	for _, content := range []string{
		"\ufeff" + a + "\r\n\r\n" + b + "\r\n",
		"Our peers\nname;address;load\nx;" + a + ";1,5\n;;\ny;\"" + b + "\";2,5",
		"# comment\n" + a + ", " + b + " # two",
		"\xff\xfe" + strings.Join(strings.Split(a+"\n"+b, ""), "\x00") + "\x00",
	} {
		got, err := load(content)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for cause, content := range map[string]string{
		"line 2: \"/ip4/127.0.0.1/tcp/2\" lacks /p2p/": a + "\n/ip4/127.0.0.1/tcp/2",
		"line 2 has no multiaddr":                      a + "\n127.0.0.1:2",
		"line 1":                                       a[1:],
		"has no peers":                                 "title",
	} {
		_, err := load(content)
		require.ErrorContains(t, err, cause)
	}
}
