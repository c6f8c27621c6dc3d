package signposts

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const key = "key"

type signposter struct {
	overlay.Table
	provided map[overlay.Position]bool
}

func (s signposter) Provides(key overlay.Position, provides bool) { s.provided[key] = provides }
func (s signposter) Leads(overlay.Route) bool                     { return false }

func TestOwnRecordsCountOnceStoredAndWithdrawalsAtOnce(t *testing.T) {
	clock, table, position := schedtest.NewClock(), signposter{provided: map[overlay.Position]bool{}}, overlay.Hash(key)
	own := NewOwn(clock, table)
	write := func(withdrawn bool) func(*pb.Reply, error) {
		clock.Run(time.Second)
		record := storagetest.Record(clock, pb.Record_PROVIDER, "self", key, "")
		record.Withdrawn = withdrawn
		return own.Follow(&pb.Write{Records: []*pb.Record{record}}, func(*pb.Reply, error) {})
	}
	requireProvided := func(want bool) {
		t.Helper()
		require.Equal(t, want, own.Record(position) != nil)
		require.Equal(t, want, table.provided[position])
	}
	write(false)(nil, rpc.ErrTimeout)
	requireProvided(false)
	write(false)(nil, nil)
	requireProvided(true)

	slow := write(false)
	write(true)
	requireProvided(false)
	own.Expire()
	slow(nil, nil)
	requireProvided(false)

	write(false)(nil, nil)
	clock.Run(48 * time.Hour)
	own.Expire()
	requireProvided(false)
	require.Nil(t, NewOwn(clock, nil).Record(position))
}
