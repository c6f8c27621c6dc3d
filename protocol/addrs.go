package protocol

import (
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// EncodeAddrs returns as many of the addresses as the limits allow.
func EncodeAddrs(addrs []ma.Multiaddr) [][]byte {
	var encoded [][]byte
	room := MaxAddrsSize
	for _, addr := range addrs {
		if b := addr.Bytes(); len(b) > 0 && len(b) <= room && len(encoded) < MaxAddrs {
			encoded = append(encoded, b)
			room -= len(b)
		}
	}
	return encoded
}

// DecodeAddrs returns the addresses within the limits. It skips those that it
// cannot read, which a later libp2p may well have made.
func DecodeAddrs(encoded [][]byte) []ma.Multiaddr {
	var addrs []ma.Multiaddr
	room := MaxAddrsSize
	for _, b := range encoded[:min(len(encoded), MaxAddrs)] {
		if room -= len(b); room < 0 {
			break
		}
		if addr, err := ma.NewMultiaddrBytes(b); err == nil {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// AuthorAddrs returns the addresses in a provider or address record, or none if
// its value does not decode.
func AuthorAddrs(record *pb.Record) []ma.Multiaddr {
	var list pb.Addresses
	if proto.Unmarshal(record.GetValue(), &list) != nil {
		return nil
	}
	return DecodeAddrs(list.GetAddrs())
}
