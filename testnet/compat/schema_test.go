package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// A schema maps the full name of each field and enum value to its form on the wire.
type schema map[protoreflect.FullName]string

func TestTheSchemaOnlyGrows(t *testing.T) {
	today := schema{}
	protoregistry.GlobalFiles.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		if strings.HasPrefix(string(file.Package()), "ringway.") {
			today.add(file)
		}
		return true
	})
	forReleases(t, "schema", func() schema { return today }, func(t *testing.T, frozen schema) {
		for name, form := range frozen {
			require.Equal(t, form, today[name], name)
		}
	})
}

// A scope is a file or a message.
type scope interface {
	Enums() protoreflect.EnumDescriptors
	Messages() protoreflect.MessageDescriptors
}

func (s schema) add(parent scope) {
	for i := range parent.Enums().Len() {
		values := parent.Enums().Get(i).Values()
		for j := range values.Len() {
			s[values.Get(j).FullName()] = fmt.Sprint(values.Get(j).Number())
		}
	}
	for i := range parent.Messages().Len() {
		message := parent.Messages().Get(i)
		s.add(message)
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			kind := field.Kind().String()
			if field.Message() != nil {
				kind = string(field.Message().Name())
			}
			s[field.FullName()] = fmt.Sprintf("%d %s %s", field.Number(), field.Cardinality(), kind)
		}
	}
}
