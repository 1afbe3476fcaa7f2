<clickhouse>
    <profiles>
        <!-- These slow Rollcall's small queries. It cannot send them itself, as older servers would refuse them. -->
        <default><use_statistics>0</use_statistics><use_query_condition_cache>0</use_query_condition_cache></default>
        <engine><max_sessions_for_user>1</max_sessions_for_user></engine>
    </profiles>
    <quotas><default/></quotas>
    <users>
        <!-- The engine logs itself in as this user, with no password, and so holds its only
             session. Grants alone are not enough: the file() function does not check them. -->
        <default>
            <no_password/>
            <networks><ip>127.0.0.1</ip><ip>::1</ip></networks>
            <profile>engine</profile>
            <grants><query>GRANT SYSTEM LISTEN ON *.*</query></grants>
        </default>
        <rollcall>
            <password_sha256_hex>PASSWORD_SHA256</password_sha256_hex>
            <networks><ip>127.0.0.1</ip></networks>
            <profile>default</profile>
        </rollcall>
    </users>
</clickhouse>
