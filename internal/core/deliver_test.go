package core

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
)

func TestOneSenderCannotFillTheDeliveryLog(t *testing.T) {
	var log deliveryLog
	greedy, other := messageID{author: [16]byte{1}}, messageID{author: [16]byte{2}}
	for ; log.hasRoom(greedy); greedy.created++ {
		log.remember(greedy)
	}
	require.True(t, log.hasRoom(other))

	log.trim(time.Unix(0, greedy.created).Add(protocol.MaxClockSkew))
	require.True(t, log.hasRoom(greedy))
	require.Empty(t, log.bySender)
}
