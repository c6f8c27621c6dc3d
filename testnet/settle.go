package testnet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/testnet/internal/ringcheck"
)

const pollInterval = 50 * time.Millisecond

// CheckRing returns nil if every running server's neighbours and arcs are those
// of the sorted list of running servers.
func (net *Network) CheckRing() error {
	var members []ringcheck.Member
	for _, node := range net.Nodes() {
		status := node.Router.Status()
		if status.Client {
			continue
		}
		m := ringcheck.Member{Links: status.Links}
		m.Self.ID, m.Self.Position, m.Self.Owns, m.Self.Holds = node.Host.ID(), status.Position, status.Owns, status.Holds
		members = append(members, m)
	}
	// The options are opaque, so the first node's arc tells the number of holders.
	holders := 0
	for _, m := range members {
		if members[0].Self.Holds.Contains(m.Self.Position) {
			holders++
		}
	}
	return ringcheck.Check(members, max(holders, membership.DefaultHolders), max(holders, 1))
}

// Settle waits until [Network.CheckRing] passes and every node has since
// finished moving records. It cannot succeed during a partition.
func (net *Network) Settle(ctx context.Context) error {
	if err := poll(ctx, net.CheckRing); err != nil {
		return err
	}
	busy := net.Nodes()
	return poll(ctx, func() error {
		if busy = slices.DeleteFunc(busy, func(node *Node) bool { return !node.Router.Status().Repairing }); len(busy) > 0 {
			return fmt.Errorf("host %d is still moving records", busy[0].Index)
		}
		return nil
	})
}

func poll(ctx context.Context, check func() error) error {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return fmt.Errorf("testnet: not settled: %w", errors.Join(ctx.Err(), err))
		}
	}
}
