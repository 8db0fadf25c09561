# The config file of compose.yaml. docs/configuration.md describes its sections.
# To mirror every table under /lake into a PostgreSQL on the host, uncomment the entries below and remove both [].
# Then put SHOP_PASSWORD=… into cdc.env, and run `docker compose up --detach --force-recreate delta-cdc`.
connections: []
#  - { scope: "postgresql://host.docker.internal/shop", user: app, passwordEnv: SHOP_PASSWORD }
syncs: []
#  - name: lake
#    from: /lake/*
#    to: postgresql://host.docker.internal/shop?table=lake.{table}
