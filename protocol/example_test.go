package protocol_test

import (
	"bytes"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

func ExampleID() {
	id, err := protocol.ID("/myapp/test", "pon")
	fmt.Println(id, err)
	fmt.Println(protocol.ParseID(id))
	// Output:
	// /ringway/myapp/test/pon/1.0.0 <nil>
	// myapp/test pon true
}

func ExampleReader() {
	stream, _ := protocol.AppendFrame(nil, &pb.Frame{Call: 7})

	reader := protocol.NewReader(bytes.NewReader(stream))
	size, _ := reader.NextSize()
	frame, err := reader.ReadFrame()
	fmt.Println(size, frame.GetCall(), err)
	// Output: 2 7 <nil>
}

// A signature is good on one network only.
func ExampleSign() {
	key, public, _ := crypto.GenerateEd25519Key(nil)
	ours, _ := protocol.ID("ours", "pon")
	theirs, _ := protocol.ID("theirs", "pon")

	record := &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte("books/emma")}, Created: time.Now().UnixNano(), Lifetime: 3600}
	if err := protocol.Sign(record, ours, key); err != nil {
		panic(err)
	}
	author, _ := protocol.AuthorKey(record)
	fmt.Println(author.Equals(public), protocol.Verify(record, ours) == nil, protocol.Verify(record, theirs) == nil)
	// Output: true true false
}

// AuthorAddrs decodes the same from a provider or address record.
func ExampleEncodeAddrs() {
	encoded := protocol.EncodeAddrs([]ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/4001")})
	fmt.Println(protocol.DecodeAddrs(append(encoded, []byte("unreadable"))))
	// Output: [/ip4/192.0.2.1/tcp/4001]
}
