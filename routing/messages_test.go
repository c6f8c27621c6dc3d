package routing_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

func TestASlowHandlerRunsOnce(t *testing.T) {
	simulate(t, 25, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		var calls atomic.Int32
		nodes[0].Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) {
			calls.Add(1)
			// Long enough for the sender to hedge several times.
			time.Sleep(20 * time.Second)
			return m.Payload, nil
		})
		for _, sender := range nodes[:5] {
			reply, err := sender.Router.Send(t.Context(), string(nodes[0].Host.ID()), []byte("same"))
			require.NoError(t, err)
			require.Equal(t, "same", string(reply))
		}
		require.EqualValues(t, 5, calls.Load())
	})
}

func TestSendErrorsNameTheirCause(t *testing.T) {
	simulate(t, 2, func(t *testing.T, _ *testnet.Network, nodes []*testnet.Node) {
		send := func(key string, size int) error {
			_, err := nodes[0].Router.Send(t.Context(), key, make([]byte, size))
			return err
		}
		owner, key := nodes[1].Router, string(nodes[1].Host.ID())
		require.ErrorContains(t, send(key, 0), "SetMessageHandler")
		require.ErrorContains(t, send("", 0), "the key is 0 bytes long")
		require.ErrorContains(t, send(key, protocol.MaxValueSize+1), "over the limit")

		owner.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) {
			if len(m.Payload) == 0 {
				return nil, errors.New("no\x1b[2Jthanks")
			}
			return append(m.Payload, 0), nil
		})
		require.EqualError(t, send(key, 0), "the key's owner says: no [2Jthanks")
		require.NoError(t, send(key, protocol.MaxValueSize-1))
		require.ErrorContains(t, send(key, protocol.MaxValueSize), "make it shorter")
	})
}

func TestTheHeirGetsADeadOwnersMessages(t *testing.T) {
	simulate(t, 12, func(t *testing.T, net *testnet.Network, nodes []*testnet.Node) {
		for _, node := range nodes {
			node.Router.SetMessageHandler(func(context.Context, routing.Message) ([]byte, error) {
				return []byte(node.Host.ID()), nil
			})
		}
		key := string(nodes[5].Host.ID())
		net.Crash(nodes[5])
		reply, err := nodes[0].Router.Send(t.Context(), key, nil)
		require.NoError(t, err)
		require.EqualValues(t, trueHolders(net.Nodes(), key)[0], reply)
	})
}
