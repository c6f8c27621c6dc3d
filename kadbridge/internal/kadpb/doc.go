// Package kadpb has the messages of libp2p's Kademlia protocol.
package kadpb

//go:generate protoc --go_out=. --go_opt=paths=source_relative ringway_kad.proto
