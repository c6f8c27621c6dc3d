package quorum

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func pageOf(next store.Slot, names ...string) *pb.Result {
	page := &pb.Page{Next: []byte(next)}
	for _, name := range names {
		page.Records = append(page.Records, &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}})
	}
	return &pb.Result{Kind: &pb.Result_Page{Page: page}}
}

func TestACursorKeepsOrderWhateverAHolderSends(t *testing.T) {
	cursor := NewCursor("b", "y")
	entries, err := cursor.Advance(pageOf(store.FirstSlot("m"), "a", "c", "c", "b", "d", "m", "z"))
	require.NoError(t, err)
	require.Len(t, entries, 2)
	require.EqualValues(t, "cd", entries[0].Position+entries[1].Position)

	for _, next := range []store.Slot{store.FirstSlot("m"), store.FirstSlot("c"), store.FirstSlot("z"), "n"} {
		_, err = cursor.Advance(pageOf(next))
		require.ErrorContains(t, err, "leads nowhere")
	}
	require.False(t, cursor.Done())
}
