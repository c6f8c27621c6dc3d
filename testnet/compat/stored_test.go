package compat

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dssync "github.com/ipfs/go-datastore/sync"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// Every synctest bubble starts at the same instant, so frozen records never age.
const lifetime = 10 * time.Minute

// A snapshot is what the keeper, one of two peers, left behind.
type snapshot struct {
	Position []byte
	Entries  map[string][]byte
}

func TestAReleasedDatastoreOpensWhole(t *testing.T) {
	for _, o := range catalogue.Principal() {
		today := func() (s snapshot) {
			synctest.Test(t, func(t *testing.T) { s = fill(t, o) })
			return s
		}
		forReleases(t, o.Name(), today, func(t *testing.T, s snapshot) {
			synctest.Test(t, func(t *testing.T) { reopen(t, o, s) })
		})
	}
}

func fill(t *testing.T, o overlay.Overlay) snapshot {
	ctx, ds := t.Context(), dssync.MutexWrap(datastore.NewMapDatastore())
	otherHost, keeperHost := twoHosts(t)
	other := route(t, otherHost, o)
	// With so little memory, the values below leave runs as well as logs.
	keeper := route(t, keeperHost, o, routing.WithDatastore(ds), routing.WithRenewal(), routing.WithStoreLimit(1<<20),
		routing.WithBootstrapPeers(*host.InfoFromHost(otherHost)))
	require.NoError(t, keeper.WaitReady(ctx))
	for author, r := range map[string]*routing.Router{"keeper": keeper, "other": other} {
		kept, withdrawn := fixture.CID(author), fixture.CID(author+" withdrew")
		require.NoError(t, r.ProvideMany(ctx, []multihash.Multihash{withdrawn.Hash(), kept.Hash()}))
		require.NoError(t, r.Unprovide(ctx, withdrawn))
		require.NoError(t, r.PutValue(ctx, "/v/"+author, []byte(author)))
		require.NoError(t, r.Publish(ctx, author+"/é\x00", []byte(author)))
	}
	for range 12 {
		require.NoError(t, keeper.PutValue(ctx, "/v/keeper", []byte("keeper")))
	}
	time.Sleep(time.Minute)
	s := snapshot{Position: []byte(keeper.Status().Position), Entries: map[string][]byte{}}
	require.NoError(t, keeper.Close())

	results, err := ds.Query(ctx, query.Query{})
	require.NoError(t, err)
	entries, err := results.Rest()
	require.NoError(t, err)
	for _, entry := range entries {
		s.Entries[entry.Key] = entry.Value
	}
	return s
}

// reopen reads through the other peer, which starts empty and checks the signatures.
func reopen(t *testing.T, o overlay.Overlay, s snapshot) {
	ctx, ds := t.Context(), dssync.MutexWrap(datastore.NewMapDatastore())
	for key, value := range s.Entries {
		require.NoError(t, ds.Put(ctx, datastore.NewKey(key), value))
	}
	otherHost, keeperHost := twoHosts(t)
	other := route(t, otherHost, o)
	keeper := route(t, keeperHost, o, routing.WithDatastore(ds), routing.WithRenewal())
	time.Sleep(2 * time.Minute)
	require.Equal(t, s.Position, []byte(keeper.Status().Position))
	requireRecords(t, other, "other", otherHost.ID())
	requireRecords(t, other, "keeper", keeperHost.ID())

	// Only the keeper's own records are renewed.
	time.Sleep(2 * lifetime)
	requireRecords(t, other, "keeper", keeperHost.ID())
	require.Empty(t, providers(t, other, "other"))
}

func requireRecords(t *testing.T, reader *routing.Router, author string, id peer.ID) {
	t.Helper()
	require.Equal(t, []peer.ID{id}, providers(t, reader, author))
	require.Empty(t, providers(t, reader, author+" withdrew"))
	value, err := reader.GetValue(t.Context(), "/v/"+author)
	require.NoError(t, err)
	require.Equal(t, author, string(value))

	var entries []routing.Entry
	for entry, err := range reader.Prefix(t.Context(), author) {
		require.NoError(t, err)
		entries = append(entries, entry)
	}
	require.Equal(t, []routing.Entry{{Name: author + "/é\x00", Value: []byte(author), Publisher: id}}, entries)
}

func providers(t *testing.T, r *routing.Router, content string) (found []peer.ID) {
	for provider := range r.FindProvidersAsync(t.Context(), fixture.CID(content), 0) {
		found = append(found, provider.ID)
	}
	return found
}

// twoHosts have the same identities and addresses on every run.
func twoHosts(t *testing.T) (other, keeper host.Host) {
	links, err := fabric.New(fabric.Config{Kind: fabric.Memory, Latency: latency.Geographic(1), Seed: 1})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, links.Close()) })
	newHost := func(seed byte) host.Host {
		key, _, err := crypto.GenerateEd25519Key(rand.NewChaCha8([32]byte{seed}))
		require.NoError(t, err)
		h, err := links.NewHost(libp2p.Identity(key))
		require.NoError(t, err)
		return h
	}
	return newHost(1), newHost(2)
}

func route(t *testing.T, h host.Host, o overlay.Overlay, options ...routing.Option) *routing.Router {
	r, err := routing.New(h, append(options, routing.WithOverlay(o), routing.WithRecordLifetime(lifetime),
		routing.WithValidator("v", fixture.ByteOrder{}))...)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return r
}
