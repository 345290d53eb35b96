namespace RegionRegistry;

/// <summary>The values of <see cref="RegionException.Code"/>. A code never changes its meaning.</summary>
public static class RegionErrorCodes
{
    /// <summary>There is no token.</summary>
    public const string TokenMissing = "token_missing";

    /// <summary>The text is not a well-formed service token, or is too large.</summary>
    public const string TokenMalformed = "token_malformed";

    /// <summary>The token names a registry that is not an acceptable one.</summary>
    public const string RegistryNotAccepted = "registry_not_accepted";

    /// <summary>The registry lacks the capability or its region. A revoked caller gets this code.</summary>
    public const string EntryNotFound = "entry_not_found";

    /// <summary>An entry is not signed by the registry, or has another name or issuer.</summary>
    public const string EntryInvalid = "entry_invalid";

    /// <summary>An entry says that it is not active.</summary>
    public const string EntryInactive = "entry_inactive";

    /// <summary>An entry has expired.</summary>
    public const string EntryExpired = "entry_expired";

    /// <summary>None of the capability's keys signed the token.</summary>
    public const string TokenSignature = "token_signature";

    /// <summary>The token has expired.</summary>
    public const string TokenExpired = "token_expired";

    /// <summary>The token expires too far ahead.</summary>
    public const string TokenLifetime = "token_lifetime";

    /// <summary>The token is not for this audience.</summary>
    public const string TokenAudience = "token_audience";

    /// <summary>The token has been used before.</summary>
    public const string TokenReplayed = "token_replayed";

    /// <summary>The caller is genuine, but is not on the allow list.</summary>
    public const string NotAllowed = "not_allowed";

    /// <summary>The registry could not be asked, so the caller should try again.</summary>
    public const string RegistryUnreachable = "registry_unreachable";

    /// <summary>The replay store failed, so the caller should try again.</summary>
    public const string ReplayStoreUnavailable = "replay_store_unavailable";

    /// <summary>An option is missing or wrong.</summary>
    public const string InvalidSettings = "invalid_settings";

    /// <summary>A key in the options cannot be used.</summary>
    public const string InvalidKey = "invalid_key";

    /// <summary>A file or a registry document in the options cannot be read.</summary>
    public const string InvalidFile = "invalid_file";

    /// <summary>The data cannot be signed.</summary>
    public const string InvalidValue = "invalid_value";
}
