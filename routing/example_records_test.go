package routing_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
	"github.com/multiformats/go-multihash"

	"github.com/ringway-p2p/ringway/routing"
)

func ExampleRouter_Provide() {
	ctx, song := context.Background(), cidOf("a song")
	peers, stop := startNetwork(3)
	defer stop()

	check(peers[0].Provide(ctx, song, true))
	for provider := range peers[1].FindProvidersAsync(ctx, song, 1) {
		fmt.Println(provider.ID == peers[0].ID, len(provider.Addrs) > 0)
	}
	// Output: true true
}

func ExampleRouter_ProvideMany() {
	ctx := context.Background()
	peers, stop := startNetwork(3)
	defer stop()

	var keys []multihash.Multihash
	for i := range 100 {
		keys = append(keys, cidOf(fmt.Sprint("block ", i)).Hash())
	}
	check(peers[0].ProvideMany(ctx, keys))
	fmt.Println((<-peers[1].FindProvidersAsync(ctx, cidOf("block 42"), 1)).ID == peers[0].ID)
	// Output: true
}

func ExampleRouter_WatchProviders() {
	ctx, song := context.Background(), cidOf("a song")
	peers, stop := startNetwork(3)
	defer stop()
	check(peers[0].Provide(ctx, song, true))

	for event, err := range peers[1].WatchProviders(ctx, song) {
		check(err)
		if fmt.Println(event.Change); event.Change == routing.Withdrawn {
			break
		}
		check(peers[0].Unprovide(ctx, song))
	}
	// Output:
	// arrived
	// withdrawn
}

// versions is a record.Validator for values like "v2", which prefers the latest.
type versions struct{}

func (versions) Validate(_ string, value []byte) error {
	if !bytes.HasPrefix(value, []byte("v")) {
		return errors.New("no version")
	}
	return nil
}

func (versions) Select(_ string, values [][]byte) (int, error) {
	latest := slices.MaxFunc(values, bytes.Compare)
	return slices.IndexFunc(values, func(value []byte) bool { return bytes.Equal(value, latest) }), nil
}

func ExampleRouter_PutValue() {
	ctx := context.Background()
	peers, stop := startNetwork(3, routing.WithValidator("release", versions{}))
	defer stop()

	fmt.Println(peers[0].PutValue(ctx, "/release/stable", []byte("v2")))
	fmt.Println(errors.Is(peers[1].PutValue(ctx, "/release/stable", []byte("v1")), routing.ErrSuperseded))
	fmt.Printf("%s\n", must(peers[2].GetValue(ctx, "/release/stable")))
	// Output:
	// <nil>
	// true
	// v2
}

func ExampleRouter_GetValue() {
	peers, stop := startNetwork(3, routing.WithValidator("release", versions{}))
	defer stop()

	switch _, err := peers[0].GetValue(context.Background(), "/release/beta"); {
	case errors.Is(err, libp2prouting.ErrNotFound):
		fmt.Println("there is none")
	case errors.Is(err, routing.ErrCutOff), errors.Is(err, routing.ErrIncomplete):
		fmt.Println("there may be one: ask again later")
	}
	// Output: there is none
}

func ExampleRouter_SearchValue() {
	ctx := context.Background()
	peers, stop := startNetwork(3, routing.WithValidator("release", versions{}))
	defer stop()
	check(peers[0].PutValue(ctx, "/release/stable", []byte("v2")))

	for value := range must(peers[1].SearchValue(ctx, "/release/stable")) {
		fmt.Printf("%s\n", value)
	}
	// Output: v2
}

func ExampleRouter_Range() {
	ctx := context.Background()
	peers, stop := startNetwork(3)
	defer stop()
	for _, day := range []string{"03", "01", "02", "04"} {
		check(peers[0].Publish(ctx, "log/2030-01-"+day, []byte("fine")))
	}

	for entry, err := range peers[1].Range(ctx, "log/2030-01-02", "log/2030-01-04") {
		fmt.Println(entry.Name, string(entry.Value), err)
	}
	// Output:
	// log/2030-01-02 fine <nil>
	// log/2030-01-03 fine <nil>
}

func ExampleRouter_Prefix() {
	ctx := context.Background()
	peers, stop := startNetwork(3)
	defer stop()
	check(peers[0].Publish(ctx, "books/emma", nil))
	check(peers[0].Publish(ctx, "films/metropolis", nil))

	for entry, err := range peers[1].Prefix(ctx, "books/") {
		fmt.Println(entry.Name, entry.Publisher == peers[0].ID, err)
	}
	// Output: books/emma true <nil>
}

func ExampleRouter_WatchPrefix() {
	ctx := context.Background()
	peers, stop := startNetwork(3)
	defer stop()
	check(peers[0].Publish(ctx, "online/worker-1", nil))

	for event, err := range peers[1].WatchPrefix(ctx, "online/") {
		check(err)
		if fmt.Println(event.Entry.Name, event.Change); event.Change == routing.Withdrawn {
			break
		}
		check(peers[0].Unpublish(ctx, "online/worker-1"))
	}
	// Output:
	// online/worker-1 arrived
	// online/worker-1 withdrawn
}

// The record is written again every half hour while the router runs, and is gone within an hour of its end.
func ExampleWithRenewal() {
	p := startPeer(routing.WithRenewal(), routing.WithRecordLifetime(time.Hour))
	defer p.stop()
	fmt.Println(p.Provide(context.Background(), cidOf("a song"), true))
	// Output: <nil>
}

func ExampleRouter_FindPeer() {
	ctx := context.Background()
	peers, stop := startNetwork(3)
	defer stop()

	found := must(peers[0].FindPeer(ctx, peers[2].ID))
	key := must(peers[0].GetPublicKey(ctx, peers[2].ID))
	fmt.Println(found.Addrs[0].Equal(peers[2].Addrs[0]), found.ID.MatchesPublicKey(key))
	// Output: true true
}

func ExampleRouter_GetClosestPeers() {
	peers, stop := startNetwork(5, routing.WithHolders(3))
	defer stop()
	holders, err := peers[0].GetClosestPeers(context.Background(), "any key")
	fmt.Println(len(holders), err)
	// Output: 3 <nil>
}
