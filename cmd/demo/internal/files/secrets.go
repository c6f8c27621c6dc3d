package files

import (
	"io"
	"path"
	"regexp"
	"strings"
)

// maxKeySize bounds the files that are searched for a key.
const maxKeySize = 64 << 10

var (
	keyName = regexp.MustCompile(`(?i)^id_(rsa|dsa|ecdsa|ed25519)(_sk)?$|\.(key|pem|p12|pfx|ppk|jks|keystore|kdbx)$`)
	keyText = regexp.MustCompile(`-----BEGIN [A-Z0-9 ]*PRIVATE KEY`)
)

// Secrets returns what its owner may not mean to share: the hidden files and folders, and
// the files that look like private keys. isKey knows more of those by their content.
func (s *Share) Secrets(isKey func(content []byte) bool) (hidden, keys []string) {
	for _, f := range s.files {
		if dot := strings.Index("/"+f.name, "/."); dot >= 0 {
			part, _, isFolder := strings.Cut(f.name[dot:], "/")
			name := f.name[:dot] + part
			if isFolder {
				name += "/"
			}
			if len(hidden) == 0 || hidden[len(hidden)-1] != name {
				hidden = append(hidden, name)
			}
		}
		if content := s.smallContent(f); keyName.MatchString(path.Base(f.name)) || keyText.Match(content) || len(content) > 0 && isKey(content) {
			keys = append(keys, f.name)
		}
	}
	return hidden, keys
}

func (s *Share) smallContent(f file) []byte {
	if f.size > maxKeySize {
		return nil
	}
	opened, err := s.folder.Open(f.name)
	if err != nil {
		return nil
	}
	defer opened.Close()
	content, _ := io.ReadAll(io.LimitReader(opened, maxKeySize))
	return content
}
