// Package wire holds the types generated from oscar.proto.
package wire

//go:generate protoc --go_out=. --go_opt=paths=source_relative oscar.proto
