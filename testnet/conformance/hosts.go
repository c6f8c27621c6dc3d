package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

// namesEach is enough in all to set off an overlay that balances its load.
const namesEach = 10

// A trial remembers what has been written to a network of hosts.
type trial struct {
	net     *testnet.Network
	writers []peer.ID
	// names are sorted.
	names []string
}

func keyOf(id peer.ID) string { return "/test/" + id.String() }

func (tr *trial) write(ctx context.Context) error {
	for _, node := range tr.net.Nodes() {
		r, id := node.Router, node.Host.ID()
		errs := []error{
			r.Provide(ctx, fixture.CID(id), true),
			r.PutValue(ctx, keyOf(id), []byte("old")),
			r.PutValue(ctx, keyOf(id), []byte(id)),
			r.Publish(ctx, "name/withdrawn", nil),
			r.Unpublish(ctx, "name/withdrawn"),
		}
		for i := range namesEach {
			name := fmt.Sprintf("name/%d/%02d", i, node.Index)
			tr.names, errs = append(tr.names, name), append(errs, r.Publish(ctx, name, []byte(id)))
		}
		if err := errors.Join(errs...); err != nil {
			return fmt.Errorf("writing from host %d: %w", node.Index, err)
		}
		tr.writers = append(tr.writers, id)
	}
	slices.Sort(tr.names)
	return nil
}

func (tr *trial) read(ctx context.Context) error {
	nodes := tr.net.Nodes()
	for _, node := range nodes {
		node.Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) { return m.Payload, nil })
	}
	for i, writer := range tr.writers {
		reader := nodes[(i+1)%len(nodes)]
		if err := readFrom(ctx, reader.Router, writer); err != nil {
			return fmt.Errorf("reading from host %d: %w", reader.Index, err)
		}
	}
	return tr.search(ctx, nodes[0], func(int) error { return nil })
}

func readFrom(ctx context.Context, r *routing.Router, writer peer.ID) error {
	if found := <-r.FindProvidersAsync(ctx, fixture.CID(writer), 1); found.ID != writer {
		return errors.New("a provider was not found")
	}
	if value, err := r.GetValue(ctx, keyOf(writer)); string(value) != string(writer) {
		return errors.Join(fmt.Errorf("GetValue gave %q, not the last value put", value), err)
	}
	if _, err := r.FindPeer(ctx, writer); err != nil {
		return fmt.Errorf("FindPeer: %w", err)
	}
	if reply, err := r.Send(ctx, keyOf(writer), []byte("echo")); string(reply) != "echo" {
		return errors.Join(fmt.Errorf("a message got the reply %q", reply), err)
	}
	if found, err := r.GetClosestPeers(ctx, keyOf(writer)); len(found) == 0 {
		return fmt.Errorf("GetClosestPeers: %w", err)
	}
	return nil
}

// search lists all names, and calls meanwhile after each.
func (tr *trial) search(ctx context.Context, node *testnet.Node, meanwhile func(count int) error) error {
	var got []string
	for entry, err := range node.Router.Prefix(ctx, "name/") {
		if err != nil {
			return fmt.Errorf("searching: %w", err)
		}
		if string(entry.Value) != string(entry.Publisher) {
			return fmt.Errorf("the name %q has the wrong value or publisher", entry.Name)
		}
		got = append(got, entry.Name)
		if err := meanwhile(len(got)); err != nil {
			return err
		}
	}
	if !slices.Equal(got, tr.names) {
		return fmt.Errorf("a search gave %q, not %q", got, tr.names)
	}
	return nil
}

// churn replaces hosts in the middle of a search, by turns gently and not.
func (tr *trial) churn(ctx context.Context) error {
	err := tr.search(ctx, tr.net.Nodes()[0], func(count int) error {
		const every = 40
		if count%every != 0 {
			return nil
		}
		if victim := tr.net.Nodes()[1]; count%(2*every) == 0 {
			tr.net.Crash(victim)
		} else if err := tr.net.Stop(victim); err != nil {
			return err
		}
		node, err := tr.net.Add()
		if err != nil {
			return err
		}
		return node.Router.WaitReady(ctx)
	})
	if err != nil {
		return err
	}
	return tr.net.Settle(ctx)
}

// partition parts two hosts from the rest, until both sides have given up on the other.
func (tr *trial) partition(ctx context.Context) error {
	tr.net.Partition(tr.net.Nodes()[:2]...)
	time.Sleep(2 * time.Minute) // in virtual time
	tr.net.Heal()
	return tr.net.Settle(ctx)
}
