<clickhouse>
    <users_config>users.xml</users_config>
    <!-- Listening then means that every table is loaded. -->
    <async_load_databases>false</async_load_databases>
    <!-- As on a server. With the library's smaller pools, one long merge holds up the rest. -->
    <background_pool_size>16</background_pool_size>
    <background_schedule_pool_size>8</background_schedule_pool_size>
    <!-- The defaults assume a machine of its own. -->
    <mark_cache_size>268435456</mark_cache_size>
    <max_server_memory_usage_to_ram_ratio>0.7</max_server_memory_usage_to_ram_ratio>
    <!-- These suit many small inserts into wide tables. The migrations cannot set them, as older servers lack some. -->
    <merge_tree>
        <!-- A merge takes more parts at once, so each row is merged less often. -->
        <merge_selector_base>10</merge_selector_base>
        <!-- It is cheaper to merge a column at a time than a row at a time. -->
        <vertical_merge_algorithm_min_rows_to_activate>8192</vertical_merge_algorithm_min_rows_to_activate>
        <!-- No query uses column statistics. -->
        <auto_statistics_types></auto_statistics_types>
    </merge_tree>
</clickhouse>
