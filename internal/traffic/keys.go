package traffic

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"testbed/internal/fault"
	"testbed/internal/traffic/decrypt"
	"testbed/internal/traffic/packets"
	"testbed/internal/unpack"
	"testbed/units"
)

// keyring is the secrets of the key logs and of the captures, with an account of each.
type keyring struct {
	decrypt.Keys
	// logs starts with the captures' own.
	logs []keyLog
}

type keyLog struct {
	name string
	decrypt.Account
	err error
}

// source is a key log's bit. Beyond 64, logs share theirs, which can only hide a warning.
func source(log int) decrypt.Sources { return 1 << (log % 64) }

func newKeyring(ctx context.Context, keyLogs, captures []string) (*keyring, error) {
	k := &keyring{logs: []keyLog{{name: "the key log inside the captures"}}}
	// Secrets may stand after their packets, but only a capture that lacks a key is worth a second reading.
	k.More = func() {
		packets.Secrets(ctx, captures, func(log io.Reader) { _, _ = k.Add(log, source(0)) })
	}
	for _, path := range keyLogs {
		if err := k.readFile(path); err != nil {
			return nil, fault.Inputf("--keylog: %w", err)
		}
	}
	return k, nil
}

func (k *keyring) readFile(path string) error {
	const zstdWindow = 128 * units.MiB
	f, err := unpack.Open(path, zstdWindow)
	if err != nil {
		return err
	}
	defer f.Close()
	if IsCapture(f.Head()) {
		return fmt.Errorf("%s is a capture: name the file that SSLKEYLOGFILE named", f.Name)
	}
	account, err := k.Add(f, source(len(k.logs)))
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	if account.Secrets == 0 && account.BadLines > 0 {
		return fmt.Errorf("%s is no key log: neither line %d nor any other is LABEL RANDOM SECRET, "+
			"with the last two in hexadecimal; name the file that SSLKEYLOGFILE named, not a private key",
			f.Name, account.FirstBad)
	}
	k.logs = append(k.logs, keyLog{name: "the key log " + f.Name, Account: account})
	return nil
}

// readBlock takes the secrets of a pcapng block.
func (k *keyring) readBlock(log io.Reader) {
	account, err := k.Add(log, source(0))
	all := &k.logs[0]
	all.Secrets += account.Secrets
	all.BadLines += account.BadLines
	all.FirstBad = cmp.Or(all.FirstBad, account.FirstBad)
	all.err = cmp.Or(all.err, err)
}

func (k *keyring) explain(s *Summary) {
	for i, log := range k.logs {
		if log.err != nil {
			s.warn("%s was not read to its end: %v", log.name, log.err)
		}
		warnOf(s, log.BadLines, log.name+": lines that are not LABEL RANDOM SECRET",
			fmt.Sprintf("they are left out, and the first is line %d", log.FirstBad))
		switch {
		case k.Used&source(i) != 0 || i == 0 && log.Secrets == 0:
		case log.Secrets == 0:
			s.warn("%s is empty: set SSLKEYLOGFILE before the program starts, "+
				"and close a browser's other windows first", log.name)
		case i == 0:
			s.warn("%s matches no TLS connection; "+
				"from a pipe, secrets count only if they come before their packets", log.name)
		default:
			s.warn("%s matches no TLS connection: "+
				"it must be written while the capture runs, and QUIC is not decrypted", log.name)
		}
	}
}
