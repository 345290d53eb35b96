using System.Security.Claims;

namespace RegionRegistry.AspNetCore;

/// <summary>An identity that came from a verified token. Another scheme's claims cannot be mistaken for one.</summary>
internal sealed class CallerIdentity : ClaimsIdentity
{
    public CallerIdentity(RegionResponse caller, string scheme)
        : base(ClaimsOf(caller), scheme) => Caller = caller;

    private CallerIdentity(CallerIdentity other)
        : base(other) => Caller = other.Caller;

    public RegionResponse Caller { get; }

    public override ClaimsIdentity Clone() => new CallerIdentity(this);

    private static Claim[] ClaimsOf(RegionResponse caller)
    {
        var id = $"{caller.Region}/{caller.Capability}";
        return
        [
            Issue(ClaimTypes.Name, id),
            Issue(ClaimTypes.NameIdentifier, id),
            Issue(RegionClaimTypes.Region, caller.Region),
            Issue(RegionClaimTypes.Capability, caller.Capability),
            Issue(RegionClaimTypes.Registry, caller.Registry),
        ];

        Claim Issue(string type, string value) => new(type, value, ClaimValueTypes.String, issuer: caller.Registry);
    }
}
