// Package text reads the text files that users hand us, however they were saved.
package text

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxBytes bounds a file.
const MaxBytes = 64 << 20

// ErrTooLarge is returned for a file over [MaxBytes]. The caller knows the fix.
var ErrTooLarge = fmt.Errorf("larger than %d MiB", MaxBytes>>20)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Read returns UTF-8 or UTF-16 text as UTF-8, with "\n" ending each line. The
// bytes of a legacy code page pass unchanged.
func Read(r io.Reader) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return "", err
	}
	if len(raw) > MaxBytes {
		return "", ErrTooLarge
	}
	text, err := decode(raw)
	if err != nil || strings.ContainsRune(text, 0) {
		return "", errors.New("not UTF-8 or UTF-16 text; unpack it, or save it as text in UTF-8")
	}
	return lineEnds.Replace(text), nil
}

// ReadFile is [Read] for a file. Its errors leave it to the caller to name the path.
func ReadFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer file.Close()
	return Read(file)
}

// decode follows a byte-order mark, and without one knows UTF-16 by the zero
// half of its first character.
func decode(raw []byte) (string, error) {
	unmarked := encoding.Nop
	switch {
	case len(raw) >= 2 && raw[0] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case len(raw) >= 2 && raw[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), raw)
	return string(text), err
}
