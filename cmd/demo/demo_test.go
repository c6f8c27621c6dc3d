package main

import (
	"bytes"
	"context"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet"
)

func run(ctx context.Context, args ...string) (string, error) {
	var out bytes.Buffer
	command := newCommand()
	command.SetArgs(args)
	command.SetOut(&out)
	command.SetErr(&out)
	err := command.ExecuteContext(ctx)
	return out.String(), err
}

func TestTour(t *testing.T) {
	for _, name := range regexp.MustCompile(`[:,] |; [^:]*: `).Split(overlayNames, -1) {
		t.Run(name, func(t *testing.T) {
			out, err := run(t.Context(), "--hosts", "14", "--overlay", name)
			require.NoError(t, err, out)
			require.Equal(t, 8, strings.Count(out, "is at host"), "four files, before and after the crash:\n%s", out)
			require.Contains(t, out, "which holds the record")
			require.Regexp(t, `got "hello" from host 1[0-3]`, out)
		})
	}
}

func TestTourReportsFailure(t *testing.T) {
	_, err := run(t.Context(), "--hosts", "2")
	require.ErrorContains(t, err, "give 10 to 64")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	out, err := run(ended, "--hosts", "10")
	require.ErrorIs(t, err, context.Canceled)
	require.NotContains(t, out, "Every step worked")
}

func TestFetchChecksWhatItGets(t *testing.T) {
	net, err := testnet.New(t.Context(), testnet.Config{Hosts: 2})
	require.NoError(t, err)
	defer net.Close()
	server, client := net.Nodes()[0], net.Nodes()[1].Host

	files := fstest.MapFS{"shared": {Data: []byte("one")}, "private": {Data: []byte("two")}}
	library := serveFiles(server.Host, files)
	shared, err := library.add("shared")
	require.NoError(t, err)

	var got bytes.Buffer
	_, err = fetch(t.Context(), client, server.AddrInfo(), shared, &got)
	require.NoError(t, err)
	require.Equal(t, "one", got.String())

	private, _, err := identify(strings.NewReader("two"))
	require.NoError(t, err)
	_, err = fetch(t.Context(), client, server.AddrInfo(), private, io.Discard)
	require.Error(t, err)

	library.mu.Lock()
	library.byHash[string(shared.Hash())] = "private"
	library.mu.Unlock()
	_, err = fetch(t.Context(), client, server.AddrInfo(), shared, io.Discard)
	require.ErrorContains(t, err, "in place of")
}
