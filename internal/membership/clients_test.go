package membership_test

import (
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/sched"
)

func TestACrowdedServerSendsAwayTheClientsThatCanDoWithoutIt(t *testing.T) {
	c := ringtest.New(t, 3, 3)
	server := c.Peers[0]
	client := func(gateways ...*ringtest.Peer) (p *ringtest.Peer, err error) {
		p = c.NewPeer()
		p.SetClient(true)
		for _, gateway := range gateways {
			err = c.Do(t, p.Sched, func(task *sched.Task) error { return p.Claim(task, gateway.Contact(), membership.Outbound) })
		}
		p.TellGateways()
		c.Run(time.Second)
		return p, err
	}
	withThree, _ := client(c.Peers...)
	withTwo, _ := client(c.Peers[:2]...)

	server.Crowding = membership.Crowded
	_, err := client(c.Peers[1], c.Peers[2], server)
	require.ErrorIs(t, err, membership.ErrDeclined)
	withOne, err := client(server)
	require.NoError(t, err)
	require.ElementsMatch(t, []peer.ID{withTwo.ID, withOne.ID}, server.Clients())
	require.Len(t, withThree.Links(), 2)

	for _, p := range c.Peers {
		p.Crowding = membership.Full
		p.CheckLinks(1)
	}
	c.Run(time.Second)
	for _, p := range []*ringtest.Peer{withOne, withTwo, withThree} {
		require.Len(t, p.Links(), 1, "sent away by all at once, it keeps the last")
	}
}

func TestAServerThatLeavesTellsItsClients(t *testing.T) {
	c := ringtest.New(t, 2, 2)
	server, client := c.Peers[0], c.NewPeer()
	client.SetClient(true)
	require.NoError(t, c.Do(t, client.Sched, func(task *sched.Task) error { return client.Claim(task, server.Contact(), membership.Outbound) }))
	server.SayGoodbye()
	c.Run(time.Second)
	require.Empty(t, client.Links())
}
