package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/files"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
)

// sources are real files that are there wherever the demo runs.
//
//go:embed main.go share.go testnet.go tour.go
var sources embed.FS

const (
	minHosts, tourHosts, maxHosts = 10, 24, 64
	searchPrefix                  = "t"
)

// A tour's first hosts each share a file, and its last ones look for them.
// Those in between are there to be crashed.
type tour struct {
	out     io.Writer
	size    int
	overlay overlay.Overlay
	net     *testnet.Network
	nodes   []*testnet.Node
	names   map[peer.ID]string
	shared  []sharedFile
}

type sharedFile struct {
	name     string
	cid      cid.Cid
	provider *testnet.Node
	// found is the provider as a lookup returned it.
	found peer.AddrInfo
}

func runTour(ctx context.Context, out io.Writer, hosts int, chosen overlay.Overlay) (err error) {
	if hosts < minHosts || hosts > maxHosts {
		return fmt.Errorf("--hosts %d is out of range: give %d to %d", hosts, minHosts, maxHosts)
	}
	t := &tour{out: out, size: hosts, overlay: chosen, names: make(map[peer.ID]string)}
	defer func() {
		if t.net != nil {
			err = errors.Join(err, t.net.Close())
		}
	}()

	for i, step := range []struct {
		title string
		run   func(context.Context) error
	}{
		{"Start a network on 127.0.0.1", t.start},
		{"Share files", t.share},
		{"Find their providers from other hosts", t.find},
		{"Fetch one and check its hash", t.fetch},
		{fmt.Sprintf("Search for the names that begin with %q", searchPrefix), t.search},
		{"Send a message to whoever owns a key", t.send},
		{"Crash some hosts", t.crash},
		{"Find the files again, straight away", t.find},
		{"Search again", t.search},
	} {
		fmt.Fprintf(out, "%d. %s\n", i+1, step.title)
		if err := step.run(ctx); err != nil {
			return fmt.Errorf("step %d failed: %w", i+1, err)
		}
		fmt.Fprintln(out)
	}
	fmt.Fprintln(out, "Every step worked.")
	return nil
}

func (t *tour) start(ctx context.Context) (err error) {
	began := time.Now()
	config := testnet.Config{Hosts: t.size, Links: testnet.Loopback, RouterOptions: []routing.Option{routing.WithOverlay(t.overlay), trail.Option}}
	if t.net, err = testnet.New(ctx, config); err != nil {
		return err
	}
	t.nodes = t.net.Nodes()
	for _, node := range t.nodes {
		t.names[node.Host.ID()] = fmt.Sprint("host ", node.Index)
	}
	fmt.Fprintf(t.out, "   %d hosts formed one ring on %s in %v\n",
		t.size, t.nodes[0].Router.Status().Protocol, time.Since(began).Round(10*time.Millisecond))
	return nil
}

func (t *tour) share(ctx context.Context) error {
	entries, err := sources.ReadDir(".")
	if err != nil {
		return err
	}
	for i, entry := range entries {
		file := sharedFile{name: entry.Name(), provider: t.nodes[i]}
		shared, err := files.Read(ctx, files.Source{Folder: sources, File: entry.Name(), Skipped: func(string, error) {}})
		if err != nil {
			return err
		}
		shared.Serve(file.provider.Host)
		file.cid = cid.MustParse(shared.Listings(file.provider.Host.ID())[0].CID)
		trip, err := trail.Follow(ctx, func(ctx context.Context) error { return shared.Announce(ctx, file.provider.Router) })
		if err != nil {
			return fmt.Errorf("announcing %s: %w", file.name, err)
		}
		t.report(file.name, "announced", file.provider, trip)
		t.shared = append(t.shared, file)
	}
	return nil
}

// seeker returns the host that looks for the i-th file: if it can, one that has
// to ask the network.
func (t *tour) seeker(i int) *testnet.Node {
	last, key := len(t.nodes)-1, overlay.Hash(string(t.shared[i].cid.Hash()))
	for offset := range t.shared {
		if node := t.nodes[last-(i+offset)%len(t.shared)]; !node.Router.Status().Holds.Contains(key) {
			return node
		}
	}
	return t.nodes[last-i]
}

func (t *tour) find(ctx context.Context) error {
	for i := range t.shared {
		file, seeker := &t.shared[i], t.seeker(i)
		trip, err := trail.Follow(ctx, func(ctx context.Context) error {
			if file.found = <-seeker.Router.FindProvidersAsync(ctx, file.cid, 1); file.found.ID != file.provider.Host.ID() {
				return errors.Join(fmt.Errorf("the provider of %s was not found", file.name), ctx.Err())
			}
			return nil
		})
		if err != nil {
			return err
		}
		t.report(file.name, "is at "+t.names[file.found.ID], seeker, trip)
	}
	return nil
}

func (t *tour) fetch(ctx context.Context) error {
	file, seeker := t.shared[0], t.seeker(0)
	var size int64
	trip, err := trail.Follow(ctx, func(ctx context.Context) error {
		return files.Fetch(ctx, seeker.Host, file.found, file.cid, files.AnySize, func(offered int64) io.Writer {
			size = offered
			return io.Discard
		})
	})
	if err != nil {
		return fmt.Errorf("fetching %s: %w", file.name, err)
	}
	trip.Path = []routing.Hop{{Peer: file.found.ID}}
	t.report(file.name, fmt.Sprint(size, " bytes"), seeker, trip)
	fmt.Fprintf(t.out, "   they hash to %s, as asked\n", file.cid)
	return nil
}

func (t *tour) search(ctx context.Context) error {
	var want, got []string
	for _, file := range t.shared {
		if strings.HasPrefix(file.name, searchPrefix) {
			want = append(want, t.listing(file.name, file.cid, file.provider.Host.ID()))
		}
	}
	seeker := t.seeker(0)
	trip, err := trail.Follow(ctx, func(ctx context.Context) error {
		for l, err := range files.Find(ctx, seeker.Router, searchPrefix) {
			if err != nil {
				return err
			}
			got = append(got, t.listing(l.Name, cid.MustParse(l.CID), l.Publisher))
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("the search gave %q, not %q", got, want)
	}
	t.report(searchPrefix+"…", fmt.Sprint(len(got), " names"), seeker, trip)
	fmt.Fprint(t.out, strings.Join(got, ""))
	return nil
}

func (t *tour) listing(name string, content cid.Cid, publisher peer.ID) string {
	return fmt.Sprintf("   %-10s %s, from %s\n", name, content, t.names[publisher])
}

func (t *tour) send(ctx context.Context) error {
	const key, greeting = "lobby", "hello"
	answer := func(owner, from peer.ID, payload []byte) string {
		return fmt.Sprintf("%s got %q from %s", t.names[owner], payload, t.names[from])
	}
	for _, node := range t.nodes {
		node.Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) {
			return []byte(answer(node.Host.ID(), m.From, m.Payload)), nil
		})
	}
	sender := t.seeker(0)
	var reply []byte
	trip, err := trail.Follow(ctx, func(ctx context.Context) (err error) {
		reply, err = sender.Router.Send(ctx, key, []byte(greeting))
		return err
	})
	if err != nil {
		return err
	}
	holders, err := sender.Router.GetClosestPeers(ctx, key)
	if err != nil {
		return err
	}
	if want := answer(holders[0], sender.Host.ID(), []byte(greeting)); string(reply) != want {
		return fmt.Errorf("the reply was %q, not %q", reply, want)
	}
	t.report(key, "answered", sender, trip)
	fmt.Fprintf(t.out, "   the reply: %s\n", reply)
	return nil
}

// crash picks holders of the files' records, so that the loss is felt.
func (t *tour) crash(ctx context.Context) error {
	bystanders := make(map[peer.ID]*testnet.Node)
	for _, node := range t.nodes[len(t.shared) : len(t.nodes)-len(t.shared)] {
		bystanders[node.Host.ID()] = node
	}
	var victims []*testnet.Node
	for _, file := range t.shared {
		holders, err := file.provider.Router.GetClosestPeers(ctx, string(file.cid.Hash()))
		if err != nil {
			return err
		}
		for _, holder := range holders {
			if node := bystanders[holder]; node != nil {
				delete(bystanders, holder)
				victims = append(victims, node)
				fmt.Fprintf(t.out, "   %s, which holds the record of %s\n", t.names[holder], file.name)
				break
			}
		}
	}
	for _, node := range victims {
		t.net.Crash(node)
	}
	return nil
}

func (t *tour) report(subject, outcome string, from *testnet.Node, trip trail.Trail) {
	way := []string{t.names[from.Host.ID()]}
	for _, hop := range trip.Path {
		way = append(way, t.names[hop.Peer])
	}
	if len(trip.Path) == 0 {
		way[0] += ", itself a holder"
	}
	fmt.Fprintf(t.out, "   %-10s %-14s %6.1f ms   %s\n", subject, outcome, trip.Took.Seconds()*1000, strings.Join(way, " → "))
}
