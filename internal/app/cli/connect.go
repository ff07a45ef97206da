package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/yoregraph/yoregraph/internal/app/program"
	"github.com/yoregraph/yoregraph/internal/host/config"
	"github.com/yoregraph/yoregraph/internal/transport/secure"
	"github.com/yoregraph/yoregraph/pkg/client"
)

// locate returns the cluster's addresses, and its config if that gave them.
func (c call) locate() (string, *config.Config, error) {
	file := c.String("config")
	switch {
	case c.IsSet("addr") && c.IsSet("config"):
		return "", nil, program.Usagef("-addr and -config both say where the cluster is; use one")
	case c.IsSet("addr"):
		return c.String("addr"), nil, nil
	case file == "" && !config.Exists(config.DefaultFile):
		return config.DefaultAddress(), nil, nil
	case file == "":
		file = config.DefaultFile
	}
	cluster, err := config.Load(file)
	if err != nil {
		return "", nil, err
	}
	return strings.Join(cluster.Addresses(), ","), cluster, nil
}

func (c call) connect(ctx context.Context) (*client.Client, error) {
	if c.db != nil {
		return c.db, nil
	}
	addresses, cluster, err := c.locate()
	if err != nil {
		return nil, err
	}
	options, err := c.credentials(cluster)
	if err != nil {
		return nil, err
	}
	c.db, err = client.Connect(ctx, addresses, append(options, client.TemporalValues())...)
	if errors.Is(err, client.ErrInvalid) {
		return nil, program.Usagef("%w", err)
	}
	return c.db, err
}

// credentials finds the CA and the token in the flags and the environment, or else in the
// config's credentials folder. No flag takes the token itself, since other users of the
// machine can see a command's arguments.
func (c call) credentials(cluster *config.Config) (_ []client.Option, err error) {
	var ca, fileToken []byte
	var folderToken string
	if path := c.String("ca"); path != "" {
		ca, err = os.ReadFile(path)
	} else if cluster != nil && cluster.CredentialsDir() != "" {
		ca, folderToken, err = secure.ClientFiles(cluster.CredentialsDir())
	}
	if err != nil {
		return nil, err
	}
	if path := c.String("token-file"); path != "" {
		fileToken, err = os.ReadFile(path)
		if err != nil {
			return nil, err
		}
	}
	token := strings.TrimSpace(cmp.Or(string(fileToken), os.Getenv("YOREGRAPH_TOKEN"), folderToken))
	if ca == nil && token == "" {
		return nil, nil
	}
	return []client.Option{client.Credentials(ca, token)}, nil
}
