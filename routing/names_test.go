package routing_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

func entries(t *testing.T, search iter.Seq2[routing.Entry, error]) (all []routing.Entry) {
	t.Helper()
	for entry, err := range search {
		require.NoError(t, err)
		all = append(all, entry)
	}
	return all
}

func names(t *testing.T, search iter.Seq2[routing.Entry, error]) (all []string) {
	t.Helper()
	for _, entry := range entries(t, search) {
		all = append(all, entry.Name)
	}
	return all
}

func failure(search iter.Seq2[routing.Entry, error]) (last error) {
	for _, err := range search {
		last = err
	}
	return last
}

func TestNamesComeInByteOrder(t *testing.T) {
	simulate(t, 6, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, r := t.Context(), nodes[5].Router
		longest := strings.Repeat("z", 1024)
		sorted := []string{"\x00", "\x00\x00", "A", "a", "a\x00", "a\x00b", "ab", "a\xff", "a\xff\xff", "b", longest, "é", "\xff", "\xff\xff"}
		for i, name := range slices.Backward(sorted) {
			require.NoError(t, nodes[i%5].Router.Publish(ctx, name, nil))
		}
		require.Equal(t, sorted, names(t, r.Range(ctx, "", "")))
		require.Equal(t, sorted, names(t, r.Prefix(ctx, "")))
		require.Equal(t, sorted[3:6], names(t, r.Range(ctx, "a", "ab")))
		require.Equal(t, sorted[3:9], names(t, r.Prefix(ctx, "a")))
		require.Equal(t, sorted[7:9], names(t, r.Prefix(ctx, "a\xff")))
		require.Equal(t, sorted[12:], names(t, r.Prefix(ctx, "\xff")))
		require.Equal(t, []string{longest}, names(t, r.Prefix(ctx, longest)))
		require.Equal(t, sorted[11:], names(t, r.Range(ctx, longest+"\x00", "")))
		require.Empty(t, names(t, r.Range(ctx, "a", "a")))
		require.Empty(t, names(t, r.Range(ctx, "b", "a")))
		require.Empty(t, names(t, r.Prefix(ctx, "c")))
	}, routing.WithHolders(2))
}

func TestEachPublisherHasOneEntryUnderAName(t *testing.T) {
	simulate(t, 3, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, a, b, reader := t.Context(), nodes[0], nodes[1], nodes[2].Router
		require.NoError(t, a.Router.Publish(ctx, "name", []byte("old")))
		require.NoError(t, a.Router.Publish(ctx, "name", []byte("a")))
		require.NoError(t, b.Router.Publish(ctx, "name", []byte("b")))
		ofA := routing.Entry{Name: "name", Value: []byte("a"), Publisher: a.Host.ID()}
		ofB := routing.Entry{Name: "name", Value: []byte("b"), Publisher: b.Host.ID()}
		require.ElementsMatch(t, []routing.Entry{ofA, ofB}, entries(t, reader.Prefix(ctx, "name")))

		require.NoError(t, a.Router.Unpublish(ctx, "name"))
		require.NoError(t, a.Router.Unpublish(ctx, "never published"))
		require.Equal(t, []routing.Entry{ofB}, entries(t, reader.Prefix(ctx, "n")))

		require.NoError(t, a.Router.Publish(ctx, "name", []byte("a")))
		require.Len(t, entries(t, reader.Prefix(ctx, "n")), 2)
	})
}

func TestSearchesArePagedAndStopWithTheirLoop(t *testing.T) {
	simulate(t, 2, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		const count = 300 // with these values, over a frame's worth
		ctx, r := t.Context(), nodes[1].Router
		var writes errgroup.Group
		for i := range count {
			writes.Go(func() error { return nodes[0].Router.Publish(ctx, fmt.Sprintf("n%03d", i), make([]byte, 4096)) })
		}
		require.NoError(t, writes.Wait())

		pagesFor := func(wanted int) (pages int) {
			ctx, stop := context.WithCancel(ctx)
			ctx, events := libp2prouting.RegisterForQueryEvents(ctx)
			seen := 0
			for entry, err := range r.Prefix(ctx, "n") {
				require.NoError(t, err)
				require.Equal(t, fmt.Sprintf("n%03d", seen), entry.Name)
				if seen++; seen == wanted {
					break
				}
			}
			require.Equal(t, wanted, seen)
			stop()
			for event := range events {
				if event.Type == libp2prouting.FinalPeer {
					pages++
				}
			}
			return pages
		}
		require.Equal(t, 1, pagesFor(1))
		require.GreaterOrEqual(t, pagesFor(count), 5)
	})
}

func TestBadNamesAndEndedSearchesGetErrors(t *testing.T) {
	simulate(t, 1, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		ctx, r := t.Context(), nodes[0].Router
		require.ErrorContains(t, r.Publish(ctx, "", nil), "use 1 to 1024")
		require.ErrorContains(t, r.Publish(ctx, strings.Repeat("n", 1025), nil), "1025 bytes long")
		require.ErrorContains(t, r.Unpublish(ctx, strings.Repeat("n", 1025)), "1025 bytes long")
		require.ErrorContains(t, r.Publish(ctx, "n", make([]byte, 4097)), "over the limit of 4096")
		require.ErrorContains(t, failure(r.Prefix(ctx, strings.Repeat("n", 2000))), "shorten it")
		require.Empty(t, names(t, r.Prefix(ctx, "")))

		ended, cancel := context.WithCancel(ctx)
		cancel()
		require.ErrorIs(t, failure(r.Prefix(ended, "")), context.Canceled)
		require.NoError(t, r.Close())
		require.ErrorIs(t, failure(r.Prefix(ctx, "")), routing.ErrClosed)
		require.ErrorIs(t, r.Publish(ctx, "n", nil), routing.ErrClosed)
	})
}
