package lsm

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"strings"
)

// Every blob is a page: a checksum, a kind, a header and a sorted list of items. docs/protocol.md has the details.
type pageKind byte

const (
	leafPage pageKind = iota + 1
	branchPage
	samplePage
	logPage
	manifestPage
)

const checksumSize = 4

var (
	castagnoli   = crc32.MakeTable(crc32.Castagnoli)
	errMalformed = errors.New("it is malformed")
)

type page struct {
	kind   pageKind
	header []byte
	items  []item
	// bytes is about the memory that it takes.
	bytes int
}

// An encoder leaves out what an item has in common with the one before it.
type encoder struct {
	buf  []byte
	last item
}

func (e *encoder) add(it item) {
	prefix := sharedPrefix(e.last.key, it.key)
	suffix := sharedSuffix(e.last.key[prefix:], it.key[prefix:])
	value := sharedPrefix(e.last.value, it.value)
	e.buf = appendNumbers(e.buf, prefix, suffix, value)
	e.buf = appendField(e.buf, it.key[prefix:len(it.key)-suffix])
	e.buf = appendField(e.buf, it.value[value:])
	e.buf = appendField(e.buf, it.hides)
	e.last = it
}

// seal returns the page, and leaves the encoder empty.
func (e *encoder) seal(name string, kind pageKind, header []byte) Blob {
	data := make([]byte, checksumSize, checksumSize+1+binary.MaxVarintLen32+len(header)+len(e.buf))
	data = append(appendField(append(data, byte(kind)), header), e.buf...)
	binary.BigEndian.PutUint32(data, checksum(name, data[checksumSize:]))
	e.buf, e.last = e.buf[:0], item{}
	return Blob{name, data}
}

func encodePage(name string, kind pageKind, header []byte, items []item) Blob {
	var e encoder
	for _, it := range items {
		e.add(it)
	}
	return e.seal(name, kind, header)
}

// checksum covers the name too, so that no page can pass for another.
func checksum(name string, body []byte) uint32 {
	return crc32.Update(crc32.Checksum([]byte(name), castagnoli), castagnoli, body)
}

func decodePage(name string, data []byte) (page, error) {
	switch {
	case data == nil:
		return page{}, errors.New("it is missing")
	case len(data) <= checksumSize || binary.BigEndian.Uint32(data) != checksum(name, data[checksumSize:]):
		return page{}, errors.New("its checksum is wrong")
	}
	r := reader{buf: data[checksumSize+1:]}
	p := page{kind: pageKind(data[checksumSize]), header: append([]byte(nil), r.field()...)}
	items := r.buf
	count, size := r.measure()
	if r.failed {
		return page{}, errMalformed
	}
	// All its strings share one allocation.
	var text strings.Builder
	text.Grow(size)
	join := func(before string, middle []byte, after string) string {
		start := text.Len()
		text.WriteString(before)
		text.Write(middle)
		text.WriteString(after)
		return text.String()[start:]
	}
	p.items, p.bytes = make([]item, count), len(p.header)+size+count*itemOverhead
	r = reader{buf: items}
	var last item
	for i := range p.items {
		prefix, suffix, value := r.number(), r.number(), r.number()
		it := &p.items[i]
		it.key = join(last.key[:prefix], r.field(), last.key[len(last.key)-suffix:])
		it.value = join(last.value[:value], r.field(), "")
		if it.hides = join("", r.field(), ""); i > 0 && it.key <= last.key {
			return page{}, errMalformed
		}
		last = *it
	}
	return p, nil
}

// A reader returns zeros once it has failed.
type reader struct {
	buf    []byte
	failed bool
}

// measure checks a list of items, and returns how many there are and the size of their strings.
func (r *reader) measure() (count, size int) {
	var keySize, valueSize int
	for ; len(r.buf) > 0; count++ {
		prefix, suffix, value := r.number(), r.number(), r.number()
		if prefix > keySize || suffix > keySize-prefix || value > valueSize || size > maxDecodedSize {
			*r = reader{failed: true}
			break
		}
		keySize = prefix + suffix + len(r.field())
		valueSize = value + len(r.field())
		size += keySize + valueSize + len(r.field())
	}
	return count, size
}

// maxDecodedSize is far more than a log, the largest kind of page, can have.
const maxDecodedSize = 1 << 28

func (r *reader) number() int {
	n, size := binary.Uvarint(r.buf)
	if size <= 0 || n > math.MaxInt {
		*r = reader{failed: true}
		return 0
	}
	r.buf = r.buf[size:]
	return int(n)
}

func (r *reader) field() []byte {
	size := r.number()
	if size > len(r.buf) {
		*r = reader{failed: true}
		return nil
	}
	field := r.buf[:size]
	r.buf = r.buf[size:]
	return field
}

func appendNumbers(buf []byte, numbers ...int) []byte {
	for _, n := range numbers {
		buf = binary.AppendUvarint(buf, uint64(n))
	}
	return buf
}

func appendField[T string | []byte](buf []byte, field T) []byte {
	return append(appendNumbers(buf, len(field)), field...)
}
