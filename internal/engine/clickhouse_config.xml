<clickhouse>
    <users_config>users.xml</users_config>
    <timezone>UTC</timezone>
    <!-- Listening then means that every table is loaded. -->
    <async_load_databases>false</async_load_databases>
    <!-- The defaults assume a machine of its own. -->
    <mark_cache_size>268435456</mark_cache_size>
    <max_server_memory_usage_to_ram_ratio>0.7</max_server_memory_usage_to_ram_ratio>
</clickhouse>
